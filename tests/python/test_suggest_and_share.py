"""From a bare frame to ranked answers."""

import cqalog
import pyarrow as pa
import pytest


def test_suggestions_can_be_added_and_are_then_left_out() -> None:
    db = cqalog.connect()
    cities = ["typo" if row == 7 else f"city{row % 20 // 2}" for row in range(200)]
    db.register("t", pa.table({"id": range(200), "zip": [row % 20 for row in range(200)], "city": cities}))
    found = db.suggest()
    assert found.columns[:3] == ["constraint", "support", "breaking"]
    assert [row[:3] for row in found] == [("#key t(id).", 200, 0), ("#fd t(zip -> city).", 199, 1)]
    assert len(db.suggest(max_error=0)) == 1
    db.add(found.program)
    assert db.repair().cost == 1
    assert len(db.suggest()) == 0
    with pytest.raises(ValueError, match="max_error"):
        db.suggest(2)


def test_shares_come_before_the_status() -> None:
    db = cqalog.connect()
    db.register("t", pa.table({"k": [1, 2, 2], "v": ["a", "b", "c"]}))
    db.add("#key t(k).")
    expected = [("a", 1.0, "certain"), ("b", 0.5, "possible"), ("c", 0.5, "possible")]
    assert list(db.query("t(v: V)", share=True)) == expected
    assert list(db.add("?- t(v: V).", share=True)[0]) == expected
    result = db.sql("select v as share from t", share=True)
    assert result is not None and result.columns == ["share", "share_", "status"]
    assert db.query("t(v: V)").columns == ["V", "status"]
