"""`stoch-cbf demo`, short of starting nodes. The tests of the nodes and of replay run it whole."""

from support.paths import ROOT


def test_a_user_s_model_is_sent_to_evaluate(cli, monkeypatch):
    monkeypatch.chdir(ROOT)
    status, result = cli("demo", "--config", "examples/unicycle.yaml")
    assert status == 2
    assert "use stoch-cbf evaluate" in result["error"]
