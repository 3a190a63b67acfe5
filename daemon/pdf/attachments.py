"""Files that a PDF carries inside it."""

import io
from collections.abc import Mapping

from reportlab.pdfbase.pdfdoc import PDFArray, PDFDictionary, PDFName, PDFStream, PDFString, PDFZCompress
from reportlab.pdfgen.canvas import Canvas


def attach(canvas: Canvas, files: Mapping[str, bytes]) -> None:
    """ReportLab has no call for this, so the objects of ISO 32000-1, 7.11.4 are added to its document."""
    document = canvas._doc
    names = []
    for name, content in sorted(files.items()):
        about = PDFDictionary({"Type": PDFName("EmbeddedFile"), "Params": PDFDictionary({"Size": len(content)})})
        stream = document.Reference(PDFStream(about, content, filters=[PDFZCompress]))
        label = PDFString(name)
        entry = {"Type": PDFName("Filespec"), "F": label, "UF": label, "EF": PDFDictionary({"F": stream})}
        names += [label, document.Reference(PDFDictionary(entry))]
    document.Catalog.Names = PDFDictionary({"EmbeddedFiles": PDFDictionary({"Names": PDFArray(names)})})


def attached(pdf: bytes, name: str) -> bytes | None:
    """None if there is no such file, or if the PDF cannot be read."""
    from pyhanko.pdf_utils.reader import PdfFileReader

    try:
        names = PdfFileReader(io.BytesIO(pdf), strict=False).root["/Names"]["/EmbeddedFiles"]["/Names"]
        for place in range(0, len(names), 2):
            if names[place] == name:
                return bytes(names[place + 1]["/EF"]["/F"].data)
    except Exception:  # a damaged file makes the reader raise errors of nearly any kind
        return None
    return None
