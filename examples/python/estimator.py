"""pysample is an estimator for cardctl.

It keeps a uniform sample of each table, counts the sampled rows that pass a query's
filters, and scales that up. It is weakest for filters that pass so few rows that it
sees none.
"""

from bisect import bisect_right
from math import sqrt
from statistics import NormalDist

import pyarrow as pa

import estimator_pb2 as pb
import filters
from protocol import Refusal, serve


class Estimator:
    # Raise the version when the format of the parts changes.
    description = pb.Description(name="pysample", summary="filters on one table, from a row sample, in Python", version=1)

    def build(self, request):
        tables, budget = request.tables, request.budget
        reply = yield pb.BuildStep(summarize=pb.SummarizeCall(requests=[pb.Summarize(table=t.name) for t in tables]))
        totals = [summary.rows for summary in reply.summaries]

        draws = [draw(t, rows_to_draw(budget, total), request.seed) for t, total in zip(tables, totals)]
        reply = yield pb.BuildStep(draw=pb.DrawCall(requests=draws))
        samples = [plain(read(s.ports[0].data[0].arrow)) for s in reply.samples]

        # Rows come in random order, so the first n of a sample are a sample too.
        def parts(n):
            return [write(t.name, s.slice(0, n), total) for t, s, total in zip(tables, samples, totals)]

        n = max((s.num_rows for s in samples), default=0)
        if budget.bytes:
            n = bisect_right(range(n + 1), budget.bytes, key=lambda n: size(parts(n))) - 1
        if n < 0:
            raise Refusal("", f"the least that can be stored takes {size(parts(0))} bytes; raise --budget")
        return parts(n)

    def load(self, request, parts):
        return Model({name: read(data) for name, data in parts.items()})


class Model:
    def __init__(self, samples):
        self.samples = samples

    def estimate(self, request):
        query = request.query
        if len(query.relations) != 1 or query.relations[0].union or query.distinct:
            raise Refusal("unsupported", "pysample estimates filters on one table, not joins, subqueries or distinct counts")
        sample = self.samples[query.relations[0].table]
        n, total = sample.num_rows, int(sample.schema.metadata[b"total"])
        if not query.where:
            return pb.Outcome(rows=total, interval=pb.Interval(low=total, high=total), exact=True, method="row count")
        hits = filters.count(sample, query.where)
        rows = total * hits / max(n, 1)
        low, high = wilson(hits, n, total, request.confidence)
        interval = pb.Interval(low=min(low, rows), high=max(high, rows))
        return pb.Outcome(rows=rows, interval=interval, exact=n == total, method="row sample")


def wilson(hits, n, total, confidence):
    """Returns Wilson's score interval for the rows that pass, corrected for a finite table."""
    least, most = hits, total - (n - hits)
    if n in (0, total):
        return least, most
    z2 = NormalDist().inv_cdf((1 + confidence) / 2) ** 2 * (total - n) / (total - 1)
    centre = (hits + z2 / 2) / (n + z2)
    reach = sqrt(z2 * (hits * (n - hits) / n + z2 / 4)) / (n + z2)
    return max(least, total * (centre - reach)), min(most, total * (centre + reach))


def rows_to_draw(budget, total):
    """Under a budget in bytes this is too many, since hardly a row takes less than a byte."""
    return max(1, min(total, budget.bytes or budget.rows or round(budget.share * total)))


def draw(table, rows, seed):
    """Asks for the rows with the smallest hashes. A port without a key hashes whole rows."""
    port = pb.Port(relations=[pb.Relation(table=table.name)], columns=[pb.Ref(name=f.name) for f in table.fields])
    return pb.Draw(domain=pb.Domain(ports=[port]), rule=pb.Rule(p=1, rows=1), top=rows, key_salt=seed)


def plain(table):
    """Undoes dictionaries, so that a slice keeps no text of the rows that it leaves out."""
    fields = [f.with_type(f.type.value_type) if pa.types.is_dictionary(f.type) else f for f in table.schema]
    return table.cast(pa.schema(fields))


def read(data):
    return pa.ipc.open_stream(data).read_all()


def write(name, sample, total):
    sample, sink = sample.replace_schema_metadata({"total": str(total)}), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, sample.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as stream:
        stream.write_table(sample)
    return pb.Part(name=name, tables=[name], data=sink.getvalue().to_pybytes())


def size(parts):
    """Returns the bytes that the host counts against a budget."""
    return sum(20 + len(p.name.encode()) + len(p.data) + sum(2 + len(t.encode()) for t in p.tables) for p in parts)


def main():
    serve(Estimator())
