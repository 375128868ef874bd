"""An answer as people read it."""

from stoch_cbf_ros.cli.output import Answer


def test_names_are_printed_as_plain_text(capsys):
    name = "[bold]/scan\x1b[2J\nsafe"
    Answer(data={}, lines=[name], table=[["topic"], [name]]).show()
    assert capsys.readouterr().out.split() == ["topic", *["[bold]/scan?[2J?safe"] * 2]
