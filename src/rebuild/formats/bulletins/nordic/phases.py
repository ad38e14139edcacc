"""An event's phase lines as rows, with their dates and station magnitudes."""

from collections.abc import Callable

from rebuild.common.errors import Harm
from rebuild.formats.bulletins.collecting import Row
from rebuild.formats.bulletins.nordic import phase_fields as fields
from rebuild.formats.bulletins.nordic.phase_fields import BACK_AZIMUTH, CODA
from rebuild.formats.files.card_fields import DAY_US, CardFields, Complain, clock_us, read_number

# The names of amplitudes begin with the first three.
_NO_WAVE = ("A", "I", "V", CODA, BACK_AZIMUTH)
# The scale of a line's magnitude residual. SEISAN cuts long names to four letters in places.
_SCALES = {
    **dict.fromkeys(("IAML", "AML"), "ML"),
    **dict.fromkeys(("IAmb", "AMb", "Amb"), "mb"),
    **dict.fromkeys(("IVmB_BB", "IVmB"), "mB"),
    **dict.fromkeys(("IAMs_20", "IAMs", "AMs"), "Ms"),
    **dict.fromkeys(("IVMs_BB", "IVMs"), "MS"),
    "IAmb_Lg": "MbLg",
    CODA: "Mc",
}
_LAST_HOUR, _LAST_SECOND = 48, 10_000
_HOUR_US = DAY_US // 24
_OF_BACK_AZIMUTH = ("back_azimuth_deg", "slowness_s_per_deg", "back_azimuth_residual_deg", "azimuth_defining")
_OF_CODA = ("coda_duration_s", "magnitude", "magnitude_type")
_MEASURES = ("amplitude_nm", "coda_duration_s", "back_azimuth_deg")
_MOST_REMEMBERED = 50_000


class _Remembered(dict[str, Row]):
    """The values of some columns by their text, which repeats from line to line.

    This is most of the reader's speed. Text with a fault is not remembered, so each line of it is listed.
    """

    def __init__(self, parse: Callable[[CardFields], Row]) -> None:
        self.parse = parse

    def learn(self, key: str, number: int, text: str, complain: Complain) -> Row:
        faults: list[tuple[int, str, Harm]] = []
        values = self.parse(CardFields(number, text, lambda *fault: faults.append(fault)))
        for fault in faults:
            complain(*fault)
        if len(self) >= _MOST_REMEMBERED:
            self.clear()
        if not faults:
            self[key] = values
        return values


class NordicPhases:
    """Reads one file's phase lines."""

    def __init__(self) -> None:
        self.is_nordic2 = False
        self._labels = {False: _Remembered(fields.old_label), True: _Remembered(fields.new_label)}
        self._fits, self._places = _Remembered(fields.fit), _Remembered(fields.place)

    def rows(
        self, lines: list[tuple[int, str]], midnight_us: int, time_us: int, sizes: Row, complain: Complain
    ) -> list[Row]:
        """The lines of the event at `time_us`, whose magnitudes by type are `sizes`."""
        rows: list[Row] = []
        minutes_us: dict[str, int] = {}
        for number, text in lines:
            # Each line shows its layout by where its hour and minute stand, so that no legend is needed.
            minute = text[18:22]
            if text[21].isdigit() and minute.replace(" ", "").isdigit():
                self.is_nordic2 = False
            elif text[29].isdigit() and text[33] == ".":
                self.is_nordic2 = True
            minute, second = (text[26:30], text[30:37]) if self.is_nordic2 else (minute, text[22:29])
            try:
                row = self._row(number, text, sizes, complain)
                if minute.isspace():
                    if not second.isspace() or not any(map(row.get, _MEASURES)):
                        raise ValueError("it has no hour and minute")
                else:
                    if minute not in minutes_us:
                        minutes_us[minute] = _minute_us(minute, midnight_us, time_us)
                    row["time"] = minutes_us[minute] + _second_us(second)
            except ValueError as error:
                complain(number, f"phase line: {error}: {text.strip()[:40]}", "set aside")
            else:
                rows.append(row)
        return _joined(rows) if self.is_nordic2 else rows

    def _row(self, number: int, text: str, sizes: Row, complain: Complain) -> Row:
        labels, fits, places = self._labels[self.is_nordic2], self._fits, self._places
        label, fit, place = text[: 26 if self.is_nordic2 else 18], text[63:70], text[70:79]
        row = (labels.get(label) or labels.learn(label, number, text, complain)).copy()
        row |= fits.get(fit) or fits.learn(fit, number, text, complain)
        row |= places.get(place) or places.learn(place, number, text, complain)
        if self.is_nordic2:
            row["author"] = text[51:54].strip() or None
            if not text[37:50].isspace():
                row |= fields.new_measures(CardFields(number, text, complain), row["phase"] or "")
        elif not text[29:56].isspace():
            row |= fields.old_measures(CardFields(number, text, complain))
        if row.get("amplitude_nm"):
            row["amplitude_channel"] = row["channel"]
        if (row["phase"] or "").startswith(_NO_WAVE):
            _as_measurement(row, sizes)
        return row


def _as_measurement(row: Row, sizes: Row) -> None:
    """On the line of an amplitude, a coda or a back azimuth, weight and residual are not the time's."""
    name = row["phase"]
    if name.startswith(BACK_AZIMUTH):
        row["back_azimuth_residual_deg"], row["azimuth_defining"] = row["residual_s"], row["time_defining"]
    elif name == CODA or row.get("amplitude_nm"):
        if row["weight"] == 0 and not row["clock_in_doubt"] and name != CODA:
            row["amplitude_rejected"] = True
        if row["residual_s"] is not None and (scale := _SCALES.get(name)) in sizes:
            row["magnitude"], row["magnitude_type"] = round(sizes[scale] + row["residual_s"], 2), scale
        row["weight"] = None
    else:
        return
    row["residual_s"], row["time_defining"], row["clock_in_doubt"] = None, False, None


def _joined(rows: list[Row]) -> list[Row]:
    """Nordic2's back azimuths and codas go on the line of the pick that has their time."""
    extras = [row for row in rows if (row["phase"] or "").startswith((CODA, BACK_AZIMUTH))]
    if not extras:
        return rows
    picks = {
        (row["station"], row.get("time"), name): row
        for row in reversed(rows)
        if not (row["phase"] or "").startswith(_NO_WAVE)
        for name in (row["phase"], None)
    }
    moved = set()
    for row in extras:
        columns = _OF_CODA if row["phase"] == CODA else _OF_BACK_AZIMUTH
        pick = picks.get((row["station"], row.get("time"), row["phase"][4:] or None))
        if pick and pick.get(columns[0]) is None and row["weight"] != 0:
            pick |= {column: row.get(column) for column in columns}
            moved.add(id(row))
    return [row for row in rows if id(row) not in moved]


def _minute_us(minute: str, midnight_us: int, origin_us: int) -> int:
    """The next day should be hour 24, but is also written as hour 0, or left as 24 under a new date."""
    time_us = midnight_us + clock_us(minute[:2], minute[2:], "", _LAST_HOUR)
    if time_us < origin_us - 12 * _HOUR_US:
        return time_us + DAY_US
    return time_us - DAY_US if time_us > origin_us + DAY_US - _HOUR_US // 6 else time_us


def _second_us(second: str) -> int:
    return 0 if second.isspace() else round(read_number(second, "seconds", -60, _LAST_SECOND) * 1e6)
