"""A model of Keller-Segel at degree 2 on a grid of ranks, from counted messages and bytes.

It prints the tables of docs/scaling.md.
"""

import argparse
from dataclasses import dataclass
from math import ceil, inf, isqrt, log2, prod

import numpy as np

NODES, SOURCES, TARGETS, LANES = 9, 9, 4, 4
BOX_NODES, BOX_TARGETS = 27, 8


@dataclass(frozen=True)
class Traffic:
    messages: int
    size: int  # bytes

    def seconds(self, latency: float, bandwidth: float) -> float:
        return self.messages * latency + self.size / bandwidth


def fft_ranks(cells: int, ranks: int) -> int:
    """As src/convolution/fft_shape.c chooses them."""
    return min(ranks, max(1, isqrt(8 * 2 * cells * cells * SOURCES // 4096)))


def line_block(lines: int, holders: int) -> int:
    """As src/convolution/slab.c shares out the lines."""
    block = ceil(lines / holders)
    block = 8 * ceil(block / 8) if block > 32 else block
    return block + 8 * (block % 64 == 0)


def redistribution(cells: int, ranks: int, per_axis: int) -> np.ndarray:
    """[mesh rank, other rank]: the values that pass between them, for planes per_axis^2."""
    side, holders, planes = isqrt(ranks), fft_ranks(cells, ranks), per_axis**2
    row, ry, rx = np.meshgrid(np.arange(cells), np.arange(3), np.arange(3), indexing="ij")
    line = (row + ry // per_axis) * planes + ry % per_axis * per_axis + rx % per_axis
    holder = line // line_block(planes * (cells + (per_axis < 3)), holders) * (ranks // holders)
    values = np.zeros((ranks, ranks), dtype=np.int64)
    for px in range(side):
        np.add.at(values, (row // (cells // side) * side + px, holder), cells // side)
    np.fill_diagonal(values, 0)
    return values


def convolution_traffic(cells: int, ranks: int) -> Traffic:
    """On the busiest rank: there and back, each a redistribution and a transpose."""
    holders, messages, size = fft_ranks(cells, ranks), 0, 0
    for per_axis, planes in ((3, SOURCES), (2, TARGETS)):
        values = redistribution(cells, ranks, per_axis)
        messages += max(int((values > 0).sum(axis).max()) for axis in (0, 1)) + holders - 1
        size += 8 * max(int(values.sum(axis).max()) for axis in (0, 1))
        block = ceil((cells + 1) / holders) * line_block(planes * cells, holders)
        size += 16 * (holders - 1) * block
    return Traffic(messages, size)


def predict(cells: int, ranks: int, machine: argparse.Namespace) -> str:
    """One super-step: its stages, one convolution and one reduction."""
    own, network = cells // isqrt(ranks), (machine.latency, machine.bandwidth)
    stages = min(200, 0.23 * cells)
    halo, traffic = Traffic(4, 4 * own * NODES * 8), convolution_traffic(cells, ranks)
    swept = NODES * LANES * ceil((own + 2) / LANES) * (own + 2)
    work = machine.convolution * NODES * cells**2
    stage = machine.stage * swept + halo.seconds(*network)
    convolution = work / fft_ranks(cells, ranks) + traffic.seconds(*network)
    step = stages * stage + convolution + 2 * log2(ranks) * machine.latency
    speed_up = (stages * machine.stage * NODES * cells**2 + work) / step
    return (
        f"| {cells}² | {ranks} | {own}² | {fft_ranks(cells, ranks)} | {traffic.messages} "
        f"| {traffic.size / 1e3:.0f} | {speed_up:.0f} | {speed_up / ranks:.0%} |"
    )


def form_teams(cells: int, ranks: int) -> tuple[int, int]:
    """The teams of a 3D transform and their members, as src/convolution/fft_shape.c forms them."""
    ranks = min(ranks, isqrt(8 * 2 * cells**3 * BOX_NODES // 4096))
    least, best = inf, (1, 1)
    for members in range(1, min(ranks, 2 * cells) + 1):
        teams = min(cells + 1, ranks // members)
        work = ceil((cells + 1) / teams) * ceil(2 * cells / members)
        if work <= 0.85 * least:
            least, best = work, (teams, members)
    return best


def box_traffic(cells: int, grid: tuple[int, ...]) -> Traffic:
    """On an FFT rank: there and back, each a redistribution and two transposes.

    The lines of a rank are a range of planes and layers with all their rows, so they come from all
    mesh ranks that share those layers. All of them are taken to travel.
    """
    teams, members = form_teams(cells, prod(grid))
    sheets, messages, size = ceil((cells + 1) / teams), 0, 0
    for planes in (BOX_NODES, BOX_TARGETS):
        in_sheet = line_block(planes * cells, members)
        messages += max(grid[0] * grid[1], ceil(teams * members / grid[2]))
        messages += teams - 1 + sheets * (members - 1)
        size += 8 * BOX_NODES * cells**3 // (teams * members)
        size += 16 * (teams - 1) * sheets * line_block(in_sheet * cells, teams)
        size += 16 * sheets * (members - 1) * ceil(2 * cells / members) * in_sheet
    return Traffic(messages, size)


def predict_box(cells: int, grid: tuple[int, ...], machine: argparse.Namespace) -> str:
    """The same super-step in 3D, on this grid of ranks."""
    ranks, network = prod(grid), (machine.latency, machine.bandwidth)
    own = [ceil(cells / count) for count in grid]
    teams, members = form_teams(cells, ranks)
    stages = min(200, 0.23 * cells)
    faces = sum(2 * prod(own) // n for n, count in zip(own, grid, strict=True) if count > 1)
    halo, traffic = Traffic(6, faces * BOX_NODES * 8), box_traffic(cells, grid)
    swept = BOX_NODES * LANES * ceil((own[0] + 2) / LANES) * (own[1] + 2) * (own[2] + 2)
    work = machine.box_convolution * BOX_NODES * cells**3
    share = ceil((cells + 1) / teams) / (cells + 1) / members
    step = stages * (machine.box_stage * swept + halo.seconds(*network))
    step += work * share + traffic.seconds(*network) + 2 * log2(ranks) * machine.latency
    speed_up = (stages * machine.box_stage * BOX_NODES * cells**3 + work) / step
    return (
        f"| {cells}³ | {ranks} | {' x '.join(map(str, own))} | {teams} x {members} "
        f"| {traffic.messages} | {traffic.size / 1e6:.0f} | {speed_up:.0f} "
        f"| {speed_up / ranks:.0%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stage", type=float, default=9e-9, help="seconds per node")
    parser.add_argument("--convolution", type=float, default=42e-9, help="seconds per node")
    parser.add_argument("--box-stage", type=float, default=8e-9, help="the same in 3D")
    parser.add_argument("--box-convolution", type=float, default=83e-9, help="the same in 3D")
    parser.add_argument("--latency", type=float, default=2e-6, help="seconds per message")
    parser.add_argument("--bandwidth", type=float, default=1e9, help="bytes per second and rank")
    machine = parser.parse_args()
    for ranks, meshes in ((256, (48, 256, 512, 1024)), (4096, (1024, 2048, 4096))):
        for cells in meshes:
            print(predict(cells, ranks, machine))
    print()
    for grid, boxes in (((4, 8, 8), (64, 128, 256)), ((16, 16, 16), (256, 512))):
        for cells in boxes:
            print(predict_box(cells, grid, machine))


if __name__ == "__main__":
    main()
