"""The findings of a design in Ukrainian, by their code."""

_ADDS = ", тому до невизначеності C додається {added:%}"
_IS = "{what:name} становить {value:m}"
_SHORT = _IS + ", що менше за {limit:m+}"
_LONG = _IS + ", що більше за {limit:m-}"
_LARGE = "{what:name} становить {value:fine}, що більше за {limit:fine}"
_OUTSIDE = "; стандарт цього не допускає"
_OR = " з додаванням {added:%} до невизначеності C"
_AT_LEAST, _AT_MOST = "потрібно щонайменше {limit:m+}", "потрібно щонайбільше {limit:m-}"
_AT_MOST_FINE = "потрібно щонайбільше {limit:fine}"
_STATE = "за {temperature:t} і абсолютного тиску {pressure:p} "
_CHECK = "перевірте задані значення та їхні одиниці"

WORDINGS = {
    "short_adds": (_SHORT + _ADDS, _AT_LEAST),
    "too_short": (_SHORT + _OUTSIDE, _AT_LEAST),
    "short_beyond_allowance": (_IS + _OUTSIDE, _AT_LEAST + " або {allowed:m+}" + _OR),
    "long_adds": (_LONG + _ADDS, _AT_MOST),
    "too_long": (_LONG + _OUTSIDE, _AT_MOST),
    "long_beyond_allowance": (_IS + _OUTSIDE, _AT_MOST + " або {allowed:m-}" + _OR),
    "large_adds": (_LARGE + _ADDS, _AT_MOST_FINE),
    "too_large": (_LARGE + _OUTSIDE, _AT_MOST_FINE),
    "large_beyond_allowance": (
        "{what:name} становить {value:fine}" + _OUTSIDE,
        _AT_MOST_FINE + " або {allowed:fine}" + _OR,
    ),
    "well_far": (_LONG + ", тому виміряна температура може відрізнятися від температури у пристрої", _AT_MOST),
    "short_on_both_sides": (
        "стандарт дозволяє скоротити пряму ділянку лише з одного боку пристрою",
        "подовжте цю ділянку щонайменше до {limit:m+} або подовжте ділянки перед пристроєм",
    ),
    "bends_are_a_pair": (
        "два такі близькі коліна є одним місцевим опором",
        "опишіть їх як 'bends-in-plane' чи 'bends-out-of-plane' зі 'spacing' або рознесіть на {limit:m+}",
    ),
    "not_tabulated": (
        "{table} не встановлює довжини прямої ділянки для '{what}'",
        "задайте 'required_diameters' з іншого джерела або виберіть одне з: {known}",
    ),
    "conditioner_device": (
        "ISO 5167 встановлює місце струминовипрямляча лише перед діафрагмами",
        "вилучіть його або задайте 'added_uncertainty' за результатами випробувань",
    ),
    "conditioner_beta": (
        "цей струминовипрямляч допущено до β = {most:n}, а не {beta:n}",
        "зменште отвір щонайбільше до {limit:mm-}",
    ),
    "reynolds_low": (
        "число Рейнольдса {reynolds:whole} менше за межу пристрою {limit:whole}",
        "потрібна витрата щонайменше {possible:flow+}, вужча труба або інший пристрій",
    ),
    "reynolds_high": (
        "число Рейнольдса {reynolds:whole} більше за межу пристрою {limit:whole}",
        "потрібна витрата щонайбільше {possible:flow-}, ширша труба або інший пристрій",
    ),
    "dp_ratio": ("Δp/p становить {ratio:n}, що більше за 0,25", "Δp має бути щонайбільше {limit:dp-}"),
    "flashing": (
        "вода закипатиме у пристрої: Δp становить {dp:dp}, а запас тиску до кипіння лише {limit:dp-}",
        "підніміть абсолютний тиск понад {pressure:p+} або охолодіть воду",
    ),
    "dp_above_range": (
        "діапазон закінчується на {limit:dp}, тобто {possible:flow}, і невизначеність обчислено для нього",
        "потрібен діапазон щонайменше до {dp:dp+}",
    ),
    "dp_below_range": (
        "Δp становить {dp:dp}, що менше за найменший вимірюваний, {limit:dp}",
        "знизьте відсічення або початок діапазону до {dp:dp-}",
    ),
    "dp_without_range": ("діапазон перетворювача не задано", "задайте діапазон щонайменше до {dp:dp+}"),
    "dp_range_wide": (
        "розрахункова витрата використовує лише {ratio:%} діапазону перетворювача",
        "візьміть діапазон близько {dp:dp+}",
    ),
    "out_of_range": (
        "діапазон від {low:n} до {high:n} не охоплює робочого значення {value:n}",
        "візьміть діапазон, що містить {value:n}",
    ),
    "saturated": (
        _STATE + "стан відрізняється від насичення не більше ніж на похибку давачів, тому його прийнято насиченим",
        "тримайте температуру подалі від {boiling_point:t}",
    ),
    "outside_gas_method": ("газ поза межами застосування методу розрахунку стисливості", _CHECK),
    "roughness_unknown": (
        "не задано, тому трубу прийнято достатньо гладкою",
        "переконайтеся, що шорсткість не перевищує {limit:mm-}",
    ),
    "roughness_corrected": (
        "шорсткість {roughness:mm} враховано коефіцієнтом Kш = {factor:six}, що збільшує невизначеність",
        "за шорсткості від {least:mm+} до {limit:mm-} поправка не потрібна",
    ),
    "too_rough": (
        "шорсткість {roughness:mm} більша, ніж дозволяє ISO 5167 за цього β",
        "потрібна шорсткість щонайбільше {limit:mm-}, менший отвір або поправка за 'standard: gost-8.586'",
    ),
    "too_rough_for_device": (
        "шорсткість {roughness:mm} більша, ніж дозволено для цього пристрою",
        "потрібна шорсткість щонайбільше {limit:mm-}",
    ),
    "too_smooth": (
        "шорсткість {roughness:mm} менша, ніж дозволяє ISO 5167 за цього β",
        "потрібна шорсткість щонайменше {least:mm+} або менший отвір",
    ),
    "edge_unknown": (
        "не задано, тому кромку прийнято гострою: Kп = 1",
        "задайте радіус; у нової діафрагми він близько 0,04 мм",
    ),
    "no_accuracy": ("похибку не задано, тому невизначеність не враховує {source}", "задайте 'accuracy'"),
    "no_atmosphere": ("до надлишкового тиску додано 101,325 кПа", "задайте 'atmospheric_pressure' об’єкта"),
    "uncertainty_unmet": (
        "невизначеність за розрахункової витрати становить {found:%}, що більше за потрібні {required:%}",
        "допустіть {found:%+} або зменште її найбільше джерело, {source}",
    ),
}
"""Those that refuse a design are not here, since no protocol is made then."""
