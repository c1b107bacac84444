"""Tables of walls, desks and sites, and grids over a plan: what could be misread is honoured or named."""

from pathlib import Path

import pytest
from drawings import imported, summary_of

import airysweep
from airysweep.scenes.plans.drawing_unit import Sizes

HEAD = "x1,y1,x2,y2,material,thickness (mm),kind\n0,0,10,0,concrete,200,\n"


def test_the_kind_of_a_row_is_honoured_or_refused(caplog):
    Path("w.csv").write_text(
        HEAD + "10,0,10,?,brick,200,Ignore\n6,3,6.5,3,concrete,500,column\n4,0,6,0,glass,6,opening"
    )
    walls = [(0, 0, 4, 0, 0.2), (4, 0, 6, 0, 0.006), (6, 0, 10, 0, 0.2)]
    assert summary_of(imported("w.csv")) == [*walls, (6.25, 3, 0.5, 0.5)] and not caplog.text
    Path("w.csv").write_text(HEAD + "4,0,5,0,wood,40,door")
    with pytest.raises(airysweep.AirysweepError, match="line 3: the kind 'door' is none of wall, box, opening, ignore"):
        imported("w.csv")


def test_a_wall_that_is_too_thin_for_its_material_gets_a_warning(caplog):
    Path("w.csv").write_text(HEAD + "0,0,0,6,brick,0.2,\n0,6,9,6,glass,4,\n9,6,9,0,metal,0.2,")
    imported("w.csv")
    assert caplog.messages == ["w.csv: brick: a wall of brick is only 0.2 mm thick; check the unit of its thickness"]


def test_a_rounding_error_is_not_printed_as_a_size():
    assert Sizes(3.5, 2.91e-16).text("m") == "3.5 x 0 m"
