"""The section `lists`: tables of meters that fill templates. It is expanded before the site file is validated."""
