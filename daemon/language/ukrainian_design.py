"""The phrases of the protocol in Ukrainian, by their English wording."""

from ...config.plant import findings
from .ukrainian import PHRASES as OF_REPORTS
from .ukrainian_findings import WORDINGS

_UNITS = {
    "m": "м",
    "mm": "мм",
    "Pa": "Па",
    "kPa": "кПа",
    "bar": "бар",
    "mbar": "мбар",
    "kgf/m2": "кгс/м²",
    "kgf/cm2": "кгс/см²",
    "degC": "°C",
    "t/h": "т/год",
    "kg/h": "кг/год",
    "kg/s": "кг/с",
    "m3/h": "м³/год",
    "kg/m3": "кг/м³",
    "MJ/m3": "МДж/м³",
}
_NAMES = {
    "GOST 8.586": "ГОСТ 8.586",
    "ISO 5167-2:2003, Table 3": "ISO 5167-2:2003, таблиця 3",
    "ISO 5167-3:2003, Table 3": "ISO 5167-3:2003, таблиця 3",
    "ISO 5167-4:2003, Table 1": "ISO 5167-4:2003, таблиця 1",
    "water": "вода",
    "condensate": "конденсат",
    "superheated steam": "перегріта пара",
    "saturated steam": "насичена пара",
    "natural gas": "природний газ",
    "orifice": "діафрагма",
    "ISA 1932 nozzle": "сопло ISA 1932",
    "long-radius nozzle": "еліпсне сопло",
    "Venturi nozzle": "сопло Вентурі",
    "as-cast Venturi tube": "труба Вентурі з литим конусом",
    "machined Venturi tube": "труба Вентурі з обробленим конусом",
    "rough-welded Venturi tube": "труба Вентурі зі зварним конусом",
    "corner": "кутовий",
    "flange": "фланцевий",
    "D and D/2": "трирадіусний",
    "90° bend": "коліно 90°",
    "two bends in one plane": "два коліна в одній площині",
    "two bends in different planes": "два коліна в різних площинах",
    "tee or mitre bend": "трійник або секційне коліно",
    "45° bend": "коліно 45°",
    "reducer, 2D to D": "конфузор, 2D на D",
    "reducer, 1.33D to D": "конфузор, 1,33D на D",
    "reducer, 3D to D": "конфузор, 3D на D",
    "expander, 0.5D to D": "дифузор, 0,5D на D",
    "expander, 0.67D to D": "дифузор, 0,67D на D",
    "expander, 0.75D to D": "дифузор, 0,75D на D",
    "open ball valve": "відкритий кульовий кран",
    "open gate valve": "відкрита засувка",
    "open globe valve": "відкритий вентиль",
    "abrupt reduction": "різке звуження",
    "any fitting": "будь-який місцевий опір",
    "the straight length upstream ({fitting})": "пряма ділянка перед пристроєм ({fitting})",
    "the straight length downstream": "пряма ділянка за пристроєм",
    "the tube bundle's distance": "відстань до трубчастого струминовипрямляча",
    "the tube bundle's length": "довжина струминовипрямляча",
    "the Zanker plate's distance": "відстань до пластини Цанкера",
    "the thermowell's distance upstream": "відстань до гільзи термометра перед пристроєм",
    "the thermowell's distance downstream": "відстань до гільзи термометра за пристроєм",
    "the thermowell's diameter": "діаметр гільзи термометра",
    "the step in diameter": "уступ за діаметром",
    "the step's distance": "відстань до уступу",
    "the eccentricity": "ексцентриситет",
}
_SUMMARY = {
    "the bore for a top Δp": "отвір за заданою верхньою межею Δp",
    "the bore of least uncertainty within a pressure loss": "отвір найменшої невизначеності за допустимої втрати тиску",
    "the bore of least uncertainty": "отвір найменшої невизначеності",
    "the rating of a given bore": "перевірний розрахунок заданого отвору",
    "the device's range of β": "діапазон β пристрою",
    "Δp/p ≤ 0.25": "умова Δp/p ≤ 0,25",
    "the limit on the Reynolds number": "межа числа Рейнольдса",
    "boiling in the meter": "закипання у пристрої",
    "the top of the transmitter's range": "верхня межа діапазону перетворювача",
    "the transmitter's cut-off or lower end": "відсічення або нижня межа перетворювача",
    "the permitted loss": "допустима втрата тиску",
    "the installation": "монтаж",
    "the pipe's roughness": "шорсткість труби",
    "the change of transmitter": "перемикання перетворювачів",
    "the uncertainty": "невизначеність",
    "cut off": "відсічено",
    "Bore at 20 °C": "Діаметр отвору за 20 °C",
    "Diameter ratio β at 20 °C": "Відносний діаметр β за 20 °C",
    "Flow": "Витрата",
    "Dry standard flow": "Витрата сухого газу за ст. умов",
    "Dry mass flow": "Масова витрата сухого газу",
    "Differential pressure": "Перепад тиску",
    "Permitted pressure loss": "Допустима втрата тиску",
    "Pressure loss": "Втрата тиску",
    "Pressure loss, at most": "Втрата тиску, щонайбільше",
    "Uncertainty of mass flow (k = 2)": "Невизначеність масової витрати (k = 2)",
    "Uncertainty of standard flow (k = 2)": "Невизначеність витрати за ст. умов (k = 2)",
    "The optimum is set by {limit}.": "Оптимум визначає {limit}.",
    "Usable within {u:%}: {low:about+} to {high:about}, a range of {ratio:ratio} to 1.": (
        "Невизначеність не перевищує {u:%} від {low:about+} до {high:about}; діапазон {ratio:ratio} : 1."
    ),
    "Its lower end is set by {lower}, and its upper end by {upper}.": "Знизу його обмежує {lower}, згори — {upper}.",
    "No flow is measured within {u:%} and the limits of use.": (
        "У межах застосування невизначеність перевищує {u:%} за будь-якої витрати."
    ),
    "Pumping against the loss takes {power:n} kW, or {energy:n} MWh a year ({hours:n} h at this flow, "
    "{efficiency:%} efficiency).": (
        "На подолання втрати тиску потрібно {power:n} кВт, або {energy:n} МВт·год на рік ({hours:n} год за цієї "
        "витрати, ККД {efficiency:%})."
    ),
    "U of flow, %": "U витрати, %",
    "U of power, %": "U потужності, %",
    "{circuit}, kW": "{circuit}, кВт",
    "{circuit}: all flows change in proportion, at constant temperatures and pressures.": (
        "{circuit}: усі витрати змінюються пропорційно, за сталих температур і тисків."
    ),
    "{line} is taken to carry the same mass flow.": "Для {line} прийнято таку саму масову витрату.",
    "Its uncertainty leaves out {sources}.": "Невизначеність не враховує {sources}.",
    "The power of {circuit} needs usable values of {names}.": (
        "Для потужності контуру {circuit} потрібні придатні значення {names}."
    ),
    "Dimension": "Розмір",
    "Value": "Значення",
    "Nothing added": "Без додавання",
    "Allowed": "Допустимо",
    "Adds": "Додає",
    "entered": "введено",
    "computed": "обчислено",
    "error": "помилка",
    "warning": "застереження",
    "If the nearest fitting is": "Найближчий місцевий опір",
    "With 0.5 % added": "З додаванням 0,5 %",
    "The installation is outside the standard, so the uncertainty shown is too small.": (
        "Монтаж не відповідає стандарту, тому наведена невизначеність занижена."
    ),
    "The installation adds {u:%} to the uncertainty of C, here and in live metering.": (
        "Монтаж додає {u:%} до невизначеності C і тут, і під час обліку."
    ),
    "No upstream fitting is given, so the straight length there is taken as sufficient.": (
        "Місцевих опорів перед пристроєм не задано, тому пряму ділянку прийнято достатньою."
    ),
    "Straight lengths are those of {table}; no conformity with GOST 8.586 is claimed for them.": (
        "Довжини прямих ділянок узято з {table}; їхню відповідність ГОСТ 8.586 не заявлено."
    ),
}
_PROTOCOL = {
    "Calculation protocol of a meter run": "Протокол розрахунку витратоміра змінного перепаду тиску",
    "Made {time} by heatledger {version}": "Сформовано {time} у heatledger {version}",
    "This design has errors": "Розрахунок містить помилки",
    "Calculation": "Розрахунок",
    "Flow equation": "Рівняння витрати",
    "Entered values are bold and blue.": "Введені значення набрано жирним синім шрифтом.",
    "Computed values are plain.": "Обчислені значення набрано звичайним шрифтом.",
    "Result": "Результат",
    "Use": "Застосування",
    "Findings": "Зауваження",
    "None.": "Немає.",
    "Medium": "Середовище",
    "Fluid": "Назва",
    "Temperature": "Температура",
    "Absolute pressure": "Абсолютний тиск",
    "Density, kg/m³": "Густина, кг/м³",
    "Viscosity, µPa·s": "Динамічна в’язкість, мкПа·с",
    "Isentropic exponent": "Показник адіабати",
    "Standard temperature": "Стандартна температура",
    "Standard density, kg/m³": "Густина за ст. умов, кг/м³",
    "Dry share of the mass": "Масова частка сухого газу",
    "Enthalpy, kJ/kg": "Ентальпія, кДж/кг",
    "Device and pipe": "Звужувальний пристрій і трубопровід",
    "Primary device": "Звужувальний пристрій",
    "Tappings": "Спосіб відбору тиску",
    "Material of the device": "Матеріал пристрою",
    "Material of the pipe": "Матеріал трубопроводу",
    "expansion {alpha:n}e-6 1/K": "розширення {alpha:n}e-6 1/К",
    "Edge radius": "Радіус вхідної кромки",
    "Inspection interval, years": "Міжконтрольний інтервал, років",
    "Mean edge radius in service": "Середній радіус кромки за інтервал",
    "Pipe diameter at 20 °C": "Діаметр трубопроводу за 20 °C",
    "Equivalent roughness": "Еквівалентна шорсткість",
    "Instruments, as entered": "Засоби вимірювальної техніки (введені дані)",
    "Range": "Діапазон",
    "Duty": "Робоче значення",
    "Error": "Похибка",
    " gauge": " надл.",
    "constant": "стала",
    "of span": "діапазону",
    "of reading": "показу",
    "class": "клас",
    "not stated": "не задано",
    "{u:%} of flow, as a complex": "{u:%} витрати, для комплексу",
    "At the design flow": "За розрахункової витрати",
    "Bore at working temperature d, mm": "Отвір за робочої температури d, мм",
    "Pipe at working temperature D, mm": "Труба за робочої температури D, мм",
    "Diameter ratio β": "Відносний діаметр β",
    "Velocity of approach E": "Коефіцієнт швидкості входу E",
    "Discharge coefficient C": "Коефіцієнт витікання C",
    "Expansibility ε": "Коефіцієнт розширення ε",
    "Edge factor Kp": "Коефіцієнт притуплення кромки Kп",
    "Roughness factor Ksh": "Коефіцієнт шорсткості Kш",
    "Reynolds number Re": "Число Рейнольдса Re",
    "Uncertainty budget of the mass flow": "Бюджет невизначеності масової витрати",
    "The run": "Вимірювальний трубопровід",
    "flow; scale 1 : {scale:n}": "потік; масштаб 1 : {scale:n}",
    "The device at 20 °C": "Звужувальний пристрій за 20 °C",
    "The section shows the standard's nominal shape; it is not a manufacturing drawing.": (
        "Розріз показує номінальну форму за стандартом і не є робочим креслеником."
    ),
    "Length of the bore e": "Довжина циліндричної частини e",
    "Thickness of the plate E": "Товщина діафрагми E",
    "Angle of the bevel": "Кут скосу",
    "Radius of a sharp edge": "Радіус гострої кромки",
    "Upstream tapping l1": "Відбір тиску перед пристроєм l1",
    "Downstream tapping l2": "Відбір тиску за пристроєм l2",
    "Radius of the first arc R1": "Радіус першої дуги R1",
    "Radius of the second arc R2": "Радіус другої дуги R2",
    "Length of the throat": "Довжина горловини",
    "Long half-axis of the ellipse": "Велика піввісь еліпса",
    "Short half-axis of the ellipse": "Мала піввісь еліпса",
    "Angle of the diffuser": "Кут дифузора",
    "Angle of the inlet cone": "Кут вхідного конуса",
    "Length of the inlet cone": "Довжина вхідного конуса",
    "Uncertainty of flow against β, %": "Невизначеність витрати залежно від β, %",
    "Pressure loss against β, {unit}": "Втрата тиску залежно від β, {unit}",
    "At the design flow. A curve is dashed where a bore would break a limit.": (
        "За розрахункової витрати. Штрихова лінія — отвори, що порушують якесь обмеження."
    ),
    "permitted loss, {loss:dp}": "допустима втрата, {loss:dp}",
    "permitted loss: β ≥ {beta:n}": "допустима втрата: β ≥ {beta:n}",
    "optimum (ring): β = {beta:n}, U = {u:%}": "оптимум (кільце): β = {beta:n}; U = {u:%}",
    "this design (dot): β = {beta:n}, U = {u:%}": "цей розрахунок (точка): β = {beta:n}; U = {u:%}",
    "Uncertainty of flow, %": "Невизначеність витрати, %",
    "Uncertainty of power, %": "Невизначеність теплової потужності, %",
    "required, {u:%}": "потрібна, {u:%}",
    "Against the flow, in % of the design flow. U is the expanded uncertainty (k = 2).": (
        "Залежно від витрати у % від розрахункової. U — розширена невизначеність (k = 2)."
    ),
    "Across the range": "У діапазоні витрат",
    "Reference points for checking a flow computer": "Контрольні точки для перевірки обчислювача",
    "With a bore of {bore:bore}; all other values are those of the duty.": (
        "Для отвору {bore:bore}; решта значень — робочі."
    ),
    "p abs, MPa": "p абс., МПа",
    "ρ, kg/m³": "ρ, кг/м³",
    "h, kJ/kg": "h, кДж/кг",
    "qm, t/h": "qm, т/год",
    "qc, m³/h": "qc, м³/год",
    "outside the limits": "поза межами",
    "Calculated by": "Розрахував",
    "Checked by": "Перевірив",
}
_FINDINGS = {
    english: ukrainian
    for code, wording in WORDINGS.items()
    for english, ukrainian in zip(findings.WORDINGS[code], wording, strict=True)
}
PHRASES = OF_REPORTS | _UNITS | _NAMES | _SUMMARY | _PROTOCOL | _FINDINGS


def translate(phrase: str) -> str:
    return PHRASES.get(phrase, phrase)
