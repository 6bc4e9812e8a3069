"""The words, mostly English and Indonesian, by which columns and rows are recognised."""

import re
from functools import cache

from beban.data.names import plain, words


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _words(text: str) -> frozenset[str]:
    """For scripts whose letters `words` takes apart."""
    return frozenset(words(text))


MISSING = _set(
    "- -- --- – — − . .. ... … ? x : * na n/a n.a n.a. n/e n/d nd n.d. nan nat null none nil "
    "<na> missing nodata #n/a #na #div/0! #value! #ref! #num! #null! #name? \\n "
    "notavailable notapplicable :c :z "
    "kosong tidakada tidakadadata tidaktersedia tad t.a.d t.a.d. rp- rp.-"
)

TOTAL = _words(
    "total totals subtotal subtotals jumlah subjumlah jml jlh sum gesamt summe zwischensumme "
    "insgesamt totale totaal toplam razem итого всего 合計 合计 小計 小计 総計 總計 总计 합계 소계"
)
SUMMARY = TOTAL | _set(
    "average avg mean median rata rerata min minimum max maximum maks maksimum tertinggi terendah "
    "growth pertumbuhan change perubahan share pangsa persentase ytd kumulatif cumulative annual "
    "tahunan setahun std"
)
UNITS = _set(
    "w kw mw gw tw wh kwh mwh gwh twh va kva mva gj tj pj toe ktoe mtoe boe sbm megawatthours "
    "megawatt rp idr usd eur ribu juta miliar thousand million billion"
)

_BESIDE_A_TOTAL = UNITS | _set("grand sub all semua seluruh keseluruhan")
ENERGY_UNITS = _set("kw mw gw kwh mwh gwh twh mtoe")
GROUPINGS = _set("golongan kelompok jenis sektor class group sector")

# The target is the one column with a word of the first of these sets that any column has.
TARGETS = (
    _words(
        "load loads demand sales sold consumption usage beban penjualan terjual konsumsi "
        "jual pemakaian permintaan kebutuhan verbrauch netzlast demanda consumo consommation "
        "verbruik forbruk forbrug forbrukning kulutus zuzycie spotreba tuketim yuk talep "
        "нагрузка потребление 需要 負荷 负荷 用電 用电 使用量 수요 부하 사용량"
    ),
    _set("energy energi electricity listrik generation produksi power value nilai") | ENERGY_UNITS,
)
ACTUAL = _set("actual actuals realisasi aktual riil asli")
PLANNED = _words(
    "forecast forecasted predicted prediction plan planned budget rencana prakiraan perkiraan "
    "proyeksi prediksi ramalan pred fcst yhat fitted estimasi prognose prevision pronostico "
    "previsao previsto previsione modelled modeled simulated arima sarima lstm backpropagation "
    "fuzzifikasi fuzzification defuzzifikasi tahmini 予測 予想 預測 预测 예측"
)
# What a worksheet keeps beside a forecast. The first set means nothing else; the second has
# words that also name places (Upper Austria, MAD), and counts only beside a forecast.
ERRORS = _set(
    "error errors eror galat kesalahan residuals residu mape smape mase wape mae mse rmse "
    "confidence bound bounds quantile percentile kepercayaan keyakinan fehler erreur erro errore"
)
BESIDE_A_FORECAST = _set(
    "lower upper lo hi low high lcl ucl lb ub ci pi limit interval band batas bawah atas p q "
    "residual resid err e pe ape ae se mad mpe msd bias abs absolute absolut squared kuadrat "
    "diff difference selisih deviation deviasi variance accuracy akurasi pencapaian trend level "
    "seasonal musiman abweichung flr flrg"
)
RATES = _set("growth pertumbuhan cumulative kumulatif ytd")
DERIVED = _set(
    "lag price harga factor faktor ratio rasio shedding "
    "preis prix precio preco prezzo fiyat reactive reaktif reaktiv reactiva reativa blindleistung "
    "blindarbeit kvar kvarh mvar mvarh varh"
)
CHARGES = _set("biaya cost costs charge charges fee fees")  # Biaya Beban is money, not a load
# Columns that differ in one of these are different quantities, not one in several places.
FLOWS = _words(
    "import export delivered received supply apparent watt 供給 供给 공급 発電 发电 발전"
)
OTHER_UNITS = _set("v kv hz mm hpa tl gbp jpy inr aud brl")  # within brackets
WATTS = _set("w watt watts wh daya leistung puissance potencia")
POWERS = _set("load loads demand beban power watt w kw mw gw")  # which no meter adds up
REGISTERS = _set(
    "stand register reading readings cumulative kumulatif akumulasi accumulated ytd counter index "
    "zahlerstand meterstand lectura leitura endeks"
)
POSITIONS = _set("t period periode ke trend tren obs")
DRIVERS = PLANNED | _set(
    "temperature temperatur temp suhu humidity kelembaban kelembapan rain rainfall hujan "
    "precipitation pressure dew dewpoint drybulb wetbulb cloud irradiance radiation speed hdd cdd "
    "price harga tarif tariff cost biaya revenue pendapatan customers customer pelanggan "
    "population penduduk gdp gnp pdb pdrb inflation inflasi imports exports impor ekspor holiday "
    "holidays libur weekend weekday workday dayofweek dow days lag losses susut tersambung "
    "terpasang capacity kapasitas voltage tegangan frequency frekuensi lat lon latitude longitude "
    "growth pertumbuhan share percent persen persentase flag offset dst tz volt volts "
    "ampere amperes amps arus hz"
)

IDENTIFIERS = _set("id code kode kd idpel nbr")
SERIES = _set(
    "series seri region wilayah daerah zone zona area province provinsi propinsi state country "
    "negara city kota kabupaten kab kecamatan district unit up ulp uiw uid rayon cabang site "
    "station substation gardu gi feeder penyulang meter customer pelanggan client building store "
    "sector sektor golongan kelompok category kategori system sistem location lokasi node item "
    "unique name nama entity"
)
# With SERIES, the things that are numbered as hours are: Trafo 1 to Trafo 24.
EQUIPMENT = _set(
    "trafo transformer plant pembangkit generator gen turbine bus line circuit house home "
    "household rumah gedung floor room consumer user sensor device channel inverter mt ts s z "
    "col column kolom var feature"
)
UNNAMED = re.compile(r"(column|kolom|spalte|colonne|columna|coluna|colonna)\d+")  # by a spreadsheet
INDICATORS = _set("indicator indikator variable variabel measure metric parameter uraian")
COUNTERS = _set("no nomor nr num number urut index idx id row rownames n")

HOURS = _set("hour hours hr hrs h jam pukul pkl stunde uhr heure heures hora horas uur saat")
HOUR_SIGNS = "시時时点點"  # Korean, Japanese and Chinese write one after the hour's number

TIME_PARTS = {
    "year": _set("year yr yyyy tahun thn th jahr"),
    "half": _set("semester half"),
    "quarter": _set("quarter qtr q triwulan tw kuartal"),
    "month": _set("month mon mo mm bulan bln monat"),
    "week": _set("week wk minggu pekan"),
    "day": _set("day dy dd hari tanggal tgl tag date"),
    "hour": _set("hh he time waktu") | HOURS,
    "minute": _set("minute min menit"),
    "slot": _set("period periode interval slot block sp"),
}
TIME = _set("date datetime timestamp time ds dt datum tanggal tgl waktu period periode blth thbl")
ENDS = _set("end ending ended he to until stop bis sampai akhir selesai hingga")
# The Australian market labels each interval by its end, under these headings.
END_HEADINGS = _set("settlementdate intervaldatetime")
RECORD_KEEPING = _set("updated update modified created inserted lastchanged diperbarui")
STARTS = _set("start starting begin beginning from von dari mulai awal")
# Words that may stand beside one of the above without changing its meaning.
QUALIFIERS = (
    ENDS
    | STARTS
    | _set("of the ke no number id local utc gmt wib wita wit settlement trading data")
)

# Headings that tell where the clocks are, for a day on which several zones change theirs.
ZONE_HINTS = {
    "Europe/London": _set("settlement england wales scotland britain gb uk ireland bst gsp"),
    "Europe/Berlin": _set("cet cest mez mesz stunde uhr uur heure heures"),
    "Europe/Athens": _set("eet eest"),
}

_MONTH_LANGUAGES = ("pt", "es", "fr", "nl", "de", "ms", "id", "en")
_OTHER_SPELLINGS = {"peb": 2, "pebruari": 2, "mrt": 3, "agt": 8, "ags": 8, "agst": 8, "nop": 11}
BUDDHIST = _words("be year ปี พ.ศ.")  # beside a year of that era
# Names of months that only Indonesian has, and those that it shares with Dutch or German.
INDONESIAN_MONTHS = _set("maret agustus desember pebruari nopember peb agu agt ags agst nop des")
SHARED_MONTHS = _set("januari februari mei juni juli oktober okt")
INDONESIAN_TIMES = _set("bulan bln tahun thn tanggal tgl")


@cache
def month_numbers() -> dict[str, int]:
    from babel.dates import get_month_names

    numbers = _OTHER_SPELLINGS | {"nopember": 11}
    for language in _MONTH_LANGUAGES:
        for width in ("abbreviated", "wide"):
            for number, name in get_month_names(width, locale=language).items():
                shortest = 3 if language in ("id", "en") else len(plain(name))
                numbers |= {plain(name)[:size]: number for size in range(shortest, len(name) + 1)}
    return numbers


@cache
def weekday_names() -> frozenset[str]:
    from babel.dates import get_day_names

    return frozenset(
        plain(name)
        for language in ("id", "en", "de")
        for width in ("abbreviated", "wide")
        for name in get_day_names(width, locale=language).values()
    )


def has(text: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words(text))


def mentions(text: str, vocabulary: frozenset[str]) -> bool:
    """As `has`, and also inside a name that is run together, such as TOTALDEMAND."""
    parts = words(text)
    joined = "".join(parts)
    return not vocabulary.isdisjoint(parts) or any(word in joined for word in _inner(vocabulary))


@cache
def _inner(vocabulary: frozenset[str]) -> list[str]:
    """The words that are too long, or too plain, to be inside another by chance."""
    plain_ones = ("load", "sales", "price")
    return [
        word for word in vocabulary if len(word) > 5 or word in plain_ones or not word.isascii()
    ]


def is_just(text: str, vocabulary: frozenset[str], besides: frozenset[str] = frozenset()) -> bool:
    """Whether the text has a word of the vocabulary, and no other word but those `besides`."""
    return has(text, vocabulary) and all(
        word in vocabulary or word in besides for word in words(text)
    )


def is_summary(label: str) -> bool:
    """True of `Jumlah (GWh)` and `T o t a l`, but not of `Jumlah Pelanggan`."""
    return (
        plain(label) in SUMMARY
        or is_just(label, SUMMARY, _BESIDE_A_TOTAL)
        or label.strip("() ") == "%"
    )
