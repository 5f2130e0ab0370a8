"""Traffic equilibrium from files in the TNTP format."""

import math
import re
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from vi_bench.core.settings import checked
from vi_bench.problems.problem import Operator, Problem
from vi_bench.problems.readers.text import FilePath, read_text
from vi_bench.sets.network import Network

MAX_LINKS = 100_000
MAX_TRIPS = 5_000_000
REFERENCE_GAP = 1e-6  # the relative gap up to which a flow file counts as a solution

_COLUMNS = ("init node", "term node", "capacity", "length", "free flow time", "B", "power", "speed", "toll")
_TAGS = ("NUMBER OF LINKS", "FIRST THRU NODE", "TOTAL OD FLOW", "TOLL FACTOR", "DISTANCE FACTOR")
_UNUSED_TAGS = ("NUMBER OF ZONES", "NUMBER OF NODES", "END OF METADATA", "ORIGINAL HEADER")


def read_tntp(net_path: FilePath, trips_path: FilePath) -> Problem:
    """The user equilibrium of a road network, in the link flows, ordered as in the network file.

    A NAME_flow.tntp beside NAME_net.tntp supplies the solution, if it holds an equilibrium of this problem.
    """
    beside = Path(net_path).parent / Path(net_path).name.replace("_net.", "_flow.")
    return _read(
        net_path, trips_path, beside if "_net." in Path(net_path).name else None, optional_flows=True
    )


@checked
def tntp(net: str, trips: str, flows: str | None = None) -> Problem:
    """`read_tntp` for sweeps, where a run must name every file that it depends on."""
    return _read(net, trips, flows, optional_flows=False)


def _read(
    net_path: FilePath, trips_path: FilePath, flows_path: FilePath | None, optional_flows: bool
) -> Problem:
    net, trips_file = _File(net_path), _File(trips_path)
    links, link_times = _read_links(net)
    trips, demand, lines = _read_trips(trips_file)
    first_thru_node = int(net.tag("FIRST THRU NODE", default=1))
    network = Network(links, trips, demand, first_thru_node)
    for trip in network.trips_without_route()[:1]:
        barred = f" (no route may pass through a node below {first_thru_node})" if first_thru_node > 1 else ""
        raise trips_file.error(
            lines[trip],
            f"the demand from {trips[trip, 0]} to {trips[trip, 1]} has no route in {net_path}{barred}",
        )

    solution = None
    if flows_path is not None:
        with suppress(ValueError) if optional_flows else nullcontext():
            solution = _read_equilibrium(_File(flows_path), links, link_times, network)
    return Problem(link_times, network.flow_set(link_times(np.zeros(len(links)))), solution)


class _File:
    """The metadata tags and the data lines of a file, each with its line number."""

    def __init__(self, path: FilePath):
        self.path = path
        self.tags: dict[str, tuple[int, str]] = {}
        self.lines: list[tuple[int, str]] = []
        for line, text in enumerate(read_text(path, only_ascii_matters=True).split("\n"), start=1):
            text = text.partition("~")[0].strip()
            if tag := re.fullmatch(r"<([^<>]*)>(.*)", text):
                self._add_tag(line, " ".join(tag[1].upper().split()), tag[2].strip(" \t;\xa0"))
            elif text.strip("; \t"):
                self.lines.append((line, text))

    def _add_tag(self, line: int, name: str, value: str) -> None:
        # Unknown tags are allowed, but ignoring a misspelt one would change the problem.
        if name not in _TAGS + _UNUSED_TAGS and (meant := get_close_matches(name, _TAGS, 1, cutoff=0.85)):
            raise self.error(line, f"unknown tag <{name}>. Did you mean <{meant[0]}>?")
        if name in _TAGS and self.tags.get(name, (line, value))[1] != value:
            raise self.error(line, f"<{name}> contradicts line {self.tags[name][0]}")
        self.tags[name] = line, value

    def error(self, line: int | None, message: str) -> ValueError:
        return ValueError(f"{self.path}, line {line}: {message}" if line else f"{self.path}: {message}")

    def tag(self, name: str, default: float) -> float:
        return self.number(*self.tags[name], f"<{name}>") if name in self.tags else default

    def number(self, line: int, text: str, what: str) -> float:
        """Every quantity of the format is finite and non-negative."""
        with suppress(ValueError):
            if 0 <= (value := float(text)) < math.inf:
                return value
        hint = "; write a decimal point and no thousands separator" if "," in text else ""
        raise self.error(line, f"{what} must be a number, zero or more, not {text[:40]!r}{hint}")

    def node(self, line: int, text: str, what: str) -> int:
        value = self.number(line, text, what)
        if not value.is_integer() or not 1 <= value < 1e15:
            raise self.error(line, f"{what} must be a whole number from 1, not {text[:40]!r}")
        return int(value)


def _read_links(file: _File) -> tuple[np.ndarray, Operator]:
    """The ends of each link, and the map from flows to travel times."""
    if file.lines and file.lines[0][1].lower().startswith("origin"):
        raise file.error(None, "this is a trips file; give the network file first")
    declared = file.tag("NUMBER OF LINKS", default=len(file.lines))
    if max(declared, len(file.lines)) > MAX_LINKS:
        raise file.error(None, f"the network has more than the limit of {MAX_LINKS:,} links")
    if not file.lines:
        raise file.error(None, "there are no links; the file is empty or truncated")
    toll_factor, distance_factor = file.tag("TOLL FACTOR", 0), file.tag("DISTANCE FACTOR", 0)
    columns = _COLUMNS[: 9 if toll_factor else 7]
    usual_width = len(file.lines[0][1].rstrip("; \t").split())

    table = np.zeros((len(file.lines), len(_COLUMNS)))
    for row, (line, text) in zip(table, file.lines, strict=True):
        fields = text.rstrip("; \t").split()
        # A missing or extra field would shift the later ones into the wrong columns.
        if len(fields) < len(columns) or len(fields) != usual_width:
            raise file.error(
                line,
                f"expected a link of {max(usual_width, len(columns))} fields ({', '.join(columns)}, ...) "
                f"between spaces or tabs, but found {len(fields)}: the line is truncated, or is not a link",
            )
        for index, name in enumerate(columns):
            row[index] = (file.node if index < 2 else file.number)(line, fields[index], name)
        if row[2] == 0 and row[4] * row[5] > 0:
            raise file.error(line, "a link whose time depends on its flow needs a capacity above zero")
    if declared != len(table):
        cause = "the file is truncated" if declared > len(table) else "correct the tag"
        raise file.error(
            file.lines[-1][0], f"found {len(table)} links, but <NUMBER OF LINKS> is {declared:g}; {cause}"
        )

    capacity, length, free_flow, B, power, _, toll = table[:, 2:].T.copy()
    fixed, delay = free_flow + toll_factor * toll + distance_factor * length, free_flow * B
    capacity[delay == 0], power[delay == 0] = 1.0, 0.0

    def link_times(flows: np.ndarray) -> np.ndarray:
        # Rounding can leave a flow just below zero, where a fractional power is undefined.
        return fixed + delay * (np.maximum(flows, 0.0) / capacity) ** power

    return table[:, :2].astype(np.int64), link_times


def _read_trips(file: _File) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends, the demand and the line of each trip that uses the network."""
    if not file.lines:
        raise file.error(None, "there are no trips; the file is empty or truncated")
    if sum(text.count(":") for _, text in file.lines) > MAX_TRIPS:
        raise file.error(None, f"there are more than the limit of {MAX_TRIPS:,} trips")
    table = np.fromiter(_trip_entries(file), dtype=(float, 4))
    trips, demand, lines = table[:, :2].astype(np.int64), table[:, 2], table[:, 3].astype(int)
    order = np.lexsort(trips.T)
    for repeat in order[1:][(np.diff(trips[order], axis=0) == 0).all(axis=1)][:1]:
        origin, destination = trips[repeat]
        raise file.error(lines[repeat], f"the demand from {origin} to {destination} is given twice")
    _check_complete(file, demand.sum())
    travels = (demand > 0) & (trips[:, 0] != trips[:, 1])
    if not travels.any():
        raise file.error(None, "there is no demand between different zones")
    return trips[travels], demand[travels], lines[travels]


def _trip_entries(file: _File) -> Iterator[tuple[int, int, float, int]]:
    origin = None
    for line, text in file.lines:
        if heading := re.match(r"origin\s*([^\s;]*)", text, re.IGNORECASE):
            origin, text = file.node(line, heading[1], "the origin"), text[heading.end() :]
        if origin is None:
            raise file.error(line, f"a trips file starts with a line such as 'Origin 1', not {text[:40]!r}")
        for entry in filter(None, map(str.strip, text.split(";"))):
            destination, colon, demand = map(str.strip, entry.partition(":"))
            if not (colon and demand):
                raise file.error(
                    line, f"expected 'destination : demand;', not {entry[:40]!r}; is the file truncated?"
                )
            zone = file.node(line, destination, "the destination")
            yield origin, zone, file.number(line, demand, "the demand"), line


def _check_complete(file: _File, total: float) -> None:
    """Refuse a truncated trips file, which would otherwise be a valid problem with less traffic."""
    last_line, last_text = file.lines[-1]
    if "TOTAL OD FLOW" in file.tags:
        declared, text = file.tag("TOTAL OD FLOW", 0), file.tags["TOTAL OD FLOW"][1]
        last_digit = 10.0 ** min(300, int(Decimal(text).as_tuple().exponent))
        if abs(total - declared) > max(last_digit / 2, 1e-7 * declared):
            raise file.error(
                last_line,
                f"the demands add up to {total:.10g}, but <TOTAL OD FLOW> is {text}; "
                "the file is truncated, or the tag needs correcting",
            )
    elif ":" in last_text and not last_text.endswith(";"):
        raise file.error(last_line, "the last demand has no closing ';'; is the file truncated?")


def _read_equilibrium(file: _File, links: np.ndarray, link_times: Operator, network: Network) -> np.ndarray:
    """The volumes of a file with rows of (from, to, volume, ...), if they solve the problem."""
    volumes: dict[tuple[int, int], list[float]] = {}
    for line, text in file.lines:
        fields = re.sub("[:;]", " ", text).split()
        if not volumes and text[0].isalpha():
            continue
        if len(fields) < 3:
            raise file.error(line, "expected from, to and volume; is the file truncated?")
        ends = file.node(line, fields[0], "from"), file.node(line, fields[1], "to")
        volumes.setdefault(ends, []).append(file.number(line, fields[2], "the volume"))
    flows = np.zeros(len(links))
    for index, (tail, head) in enumerate(links.tolist()):
        if not volumes.get((tail, head)):
            raise file.error(None, f"there is no volume for the link from {tail} to {head}")
        flows[index] = volumes[tail, head].pop(0)
    times = link_times(flows)
    spent, least = times @ flows, times @ network.load(times)
    if not abs(spent - least) <= REFERENCE_GAP * least:
        raise file.error(
            None,
            f"these flows are not an equilibrium of this network and demand: their total travel time is "
            f"{spent:.9g}, against {least:.9g} along shortest paths",
        )
    return flows
