import pytest

from qiskit_qstack.surgery import Factory, Floorplan, Link, Source

PLANE = "#...\n#.Q.\n#..."


def test_the_papers_plane_has_a_site_on_every_other_cell():
    rows = Floorplan.fit(225).planes[0].splitlines()
    assert rows[::2] == ["." * 31] * 16
    assert rows[1::2] == [".Q" * 15 + "."] * 15


@pytest.mark.parametrize("qubits", [0, 1, 2, 7, 50])
@pytest.mark.parametrize("factories", [0, 1, 9, 40])
def test_fit_has_room_for_everything(qubits, factories):
    floorplan = Floorplan.fit([qubits, 3, 3], factories=factories, links=2)
    assert floorplan.capacities[0] >= qubits
    assert len(floorplan.factories) == 3 * factories
    pairs = sorted((link.first[0], link.second[0]) for link in floorplan.links)
    assert pairs == [(0, 1), (0, 1), (0, 2), (0, 2), (1, 2), (1, 2)]


def test_indentation_and_line_endings_do_not_matter():
    assert Floorplan(["\r\n  #...\r\n  #.Q.\r\n  #...\r\n"]) == Floorplan([PLANE])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Floorplan(PLANE), "planes must be a list"),
        (lambda: Floorplan([]), "number of planes"),
        (lambda: Floorplan([""]), "rows of one length"),
        (lambda: Floorplan(["Q.\n."]), "rows of one length"),
        (lambda: Floorplan(["Qé\n.."]), "got 'é'"),
        (lambda: Floorplan(["Q."]), r"above or below it, got \(0, 0, 0\)"),
        (lambda: Floorplan(["QQ\n.."]), "left or right"),
        (lambda: Floorplan(["Q.#.\n..#."]), "one connected set of corridors, got 2"),
        (lambda: Floorplan([PLANE] * 2), "no way from 0 to 1"),
        (lambda: Floorplan([PLANE], factories=[Factory((0, 3, 0))]), "must lie on a plane"),
        (lambda: Floorplan([PLANE], factories=[Factory((1, 0, 0))]), "must lie on a plane"),
        (lambda: Floorplan([PLANE], factories=[Factory((0, 0, 0))] * 2), "twice"),
        (lambda: Floorplan(["##.Q\n##.."], factories=[Factory((0, 0, 0))]), "touch a corridor"),
        (lambda: Floorplan([PLANE], factories=[(0, 0, 0)]), "must be a Factory"),
        (lambda: Link((0, 0, 0), (0, 1, 0)), "two planes"),
        (lambda: Source(failure=1), "below 1"),
        (lambda: Source(period=0), "period must be"),
        (lambda: Floorplan.fit(10**9), "qubits must be"),
        (lambda: Floorplan.fit([4, 4], factories=[1]), "factories must have 2"),
    ],
)
def test_bad_floorplans(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
