"""The plugin's end of cardctl's protocol, for any estimator.

serve() takes an object with:

    description               a pb.Description
    build(request)            a generator: it yields pb.BuildSteps that ask for data,
                              is sent each pb.SourceReply, and returns a list of pb.Parts
    load(request, parts)      given each part's bytes by name, returns a model, whose
                              estimate(pb.Request) returns a pb.Outcome

Any of them may raise Refusal. Models are called from many threads at once.
"""

import os
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor

import grpc

import estimator_pb2 as pb
import estimator_pb2_grpc as rpc

FRAME_BYTES = 1 << 20
# Every open stream holds a thread: one for each model, caller and idle stream.
MAX_STREAMS = 1024


class Refusal(Exception):
    """An error with one of cardctl's codes, such as "unsupported", or with none."""

    def __init__(self, code, message):
        super().__init__(message)
        self.code = code


def as_fault(error):
    if isinstance(error, Refusal):
        return pb.Fault(code=error.code, message=str(error))
    return pb.Fault(code="plugin", message="".join(traceback.format_exception(error)))


def receive(frames, kind):
    """Returns a stream's next message, or None once the host has ended the stream."""
    pieces = []
    try:
        for frame in frames:
            pieces.append(frame.data)
            if not frame.more:
                return kind.FromString(b"".join(pieces))
    except grpc.RpcError:  # cancelled
        pass
    return None


def send(message):
    data = message.SerializeToString()
    for at in range(0, len(data) or 1, FRAME_BYTES):
        yield pb.Frame(data=data[at : at + FRAME_BYTES], more=at + FRAME_BYTES < len(data))


def call(frames, step, kind):
    """Sends a step to the host, and returns its reply."""
    yield from send(step)
    reply = receive(frames, kind)
    if reply is None:
        raise Refusal("", "cancelled")
    if reply.HasField("fault"):
        raise Refusal(reply.fault.code, reply.fault.message)
    return reply


class Servicer(rpc.EstimatorServicer):
    def __init__(self, estimator):
        self.estimator = estimator
        self.models = {}

    def Describe(self, request, context):
        return self.estimator.description

    def Build(self, frames, context):
        try:
            steps, reply = self.estimator.build(receive(frames, pb.BuildRequest)), None
            while True:
                reply = yield from call(frames, steps.send(reply), pb.SourceReply)
        except StopIteration as end:
            last = pb.BuildStep(synopsis=pb.Synopsis(parts=end.value))
        except Exception as error:
            last = pb.BuildStep(fault=as_fault(error))
        yield from send(last)

    def Load(self, frames, context):
        try:
            request, parts = receive(frames, pb.LoadRequest), {}
            for part in request.parts:
                reply = yield from call(frames, pb.LoadStep(read_part=part.name), pb.PartReply)
                parts[part.name] = reply.data
            self.models[request.model] = self.estimator.load(request, parts)
        except Exception as error:
            yield from send(pb.LoadStep(fault=as_fault(error)))
            return
        try:
            yield from send(pb.LoadStep(loaded=pb.Loaded()))
            receive(frames, pb.PartReply)  # returns when the host unloads the model
        finally:
            del self.models[request.model]

    def Ask(self, frames, context):
        while (question := receive(frames, pb.Question)) is not None:
            outcomes = [self.estimate(question.model, r) for r in question.estimate.requests]
            yield from send(pb.Answer(outcomes=outcomes))

    def estimate(self, model, request):
        try:
            return self.models[model].estimate(request)
        except Exception as error:
            return pb.Outcome(fault=as_fault(error))


def serve(estimator):
    """Answers the host that started this process, until the host kills it."""
    if os.environ.get("CARDCTL_PLUGIN") != "estimator":
        sys.exit(f"{sys.argv[0]} is an estimator for cardctl, which starts it when needed; see cardctl plugin --help")
    server = grpc.server(ThreadPoolExecutor(MAX_STREAMS))
    rpc.add_EstimatorServicer_to_server(Servicer(estimator), server)
    socket = os.path.join(os.environ["PLUGIN_UNIX_SOCKET_DIR"], "socket")
    server.add_insecure_port("unix:" + socket)
    server.start()
    print(f"1|1|unix|{socket}|grpc", flush=True)
    server.wait_for_termination()
