#!/bin/sh
# Writes the stubs into rosie/ beside this file. On Debian: apt-get install protobuf-compiler-grpc libprotobuf-dev
set -eu
cd "$(dirname "$0")"
protoc -I ../../proto --python_out=. --pyi_out=. \
  --plugin=protoc-gen-grpc_python="$(command -v grpc_python_plugin)" --grpc_python_out=. \
  ../../proto/rosie/v1/*.proto
