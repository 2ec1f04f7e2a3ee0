#!/usr/bin/env bash
# Fails if the stable API, which is proto/rosie/v1 and the Go package client, breaks programs written against any of
# the git revisions given. "make breaking" runs it with buf and apidiff on the PATH.
set -euo pipefail
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Writes the API of the tree in $1 to $2.binpb and $2.export.
describe() (
  cd "$1"
  buf build --path proto/rosie/v1 --output "$2.binpb"
  GOWORK=off apidiff -w "$2.export" ./client
)

describe . "$scratch/new"
status=0
for revision in "$@"; do
  tree=$(mktemp -d "$scratch/tree.XXXXXX")
  git archive "$revision" | tar -x -C "$tree"
  describe "$tree" "$scratch/old"
  # apidiff ends with 0 whatever it finds.
  changes=$(apidiff -incompatible "$scratch/old.export" "$scratch/new.export")
  if buf breaking "$scratch/new.binpb" --against "$scratch/old.binpb" --config buf.yaml && [[ -z $changes ]]; then
    echo "The API is compatible with that of $revision."
  else
    echo "${changes:+$changes$'\n'}The API breaks programs written against $revision."
    status=1
  fi
done
exit "$status"
