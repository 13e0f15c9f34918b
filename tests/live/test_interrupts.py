import signal

import jocba
from jocba.live.journal import Journal


def test_ctrl_c_during_a_write_reports_the_replication_that_was_written(tmp_path, monkeypatch):
    append, written = Journal.append, []

    def append_then_interrupt(journal, records):
        append(journal, records)
        written.extend(records)
        if len(written) == 7:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Journal, "append", append_then_interrupt)
    result = jocba.select(lambda design, rng: rng.normal(design), 3, 30, journal=tmp_path / "journal.jsonl")
    assert result.interrupted and result.spent == 7
