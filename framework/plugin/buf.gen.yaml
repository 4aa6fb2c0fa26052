version: v2
plugins:
  - local: [go, -C, ../../gen, tool, protoc-gen-go]
    out: ../../internal/protocol/pb
    opt: paths=source_relative
  - local: [go, -C, ../../gen, tool, protoc-gen-go-grpc]
    out: ../../internal/protocol/pb
    opt: paths=source_relative
