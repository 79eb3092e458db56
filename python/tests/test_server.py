import json
import subprocess
import urllib.request

from cube3d import Recommender
from cube3d._engine import command
from prometheus_client.parser import text_string_to_metric_families


def test_a_saved_model_is_served_and_prometheus_reads_the_metrics(ratings, tmp_path):
    model = Recommender(implicit=True, rank=4).fit(ratings)
    model.save(tmp_path / "model")
    get = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    with subprocess.Popen(
        [command(), "serve", tmp_path / "model", "--listen=127.0.0.1:0"], stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            address = server.stderr.readline().split()[-1]
            for _ in range(3):
                served = json.load(get(address + "v1/recommend?user=1"))
            families = {
                family.name: family for family in text_string_to_metric_families(get(address + "metrics").read().decode())
            }
        finally:
            server.terminate()
    assert [int(entry["item"]) for entry in served["items"]] == model.recommend(1).item.tolist()
    assert [(s.labels, s.value) for s in families["cube_requests"].samples] == [({"code": "200", "route": "/v1/recommend"}, 3)]
    *buckets, seconds, count = (sample.value for sample in families["cube_request_duration_seconds"].samples)
    assert buckets == sorted(buckets) and buckets[-1] == count == 3 and seconds > 0
