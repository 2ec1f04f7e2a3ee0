#!/usr/bin/env bash
# Starts ROSIE on the sample in a scratch directory and on free ports, runs one query, and cleans up.
# Usage, from the top of the clone: examples/sample/demo.sh [PATH-OF-ROSIE]
set -euo pipefail

rosie=${1:-bin/rosie}
sample=$(dirname "$0")
scratch=$(mktemp -d)

# The caller's settings must not send the sample to a real database.
unset "${!ROSIE_@}"

heading() { printf '\n== %s\n\n' "$1"; }

stop() {
  if kill "$server" 2>/dev/null; then wait "$server" || true; fi
  rm -rf "$scratch"
}

echo "Starting ROSIE and its own PostgreSQL with $sample/water.ttl ..."
: >"$scratch/log"
"$rosie" serve --data-dir "$scratch/data" --http 127.0.0.1:0 --grpc 127.0.0.1:0 --log-format json \
  --load "$sample/water.ttl" 2>"$scratch/log" &
server=$!
trap stop EXIT

address=
until [[ -n $address ]]; do
  if ! kill -0 "$server" 2>/dev/null; then
    cat "$scratch/log" >&2
    exit 1
  fi
  sleep 0.2
  address=$(sed -n 's/.*"msg":"ready".*"grpc":"\([^"]*\)".*/\1/p' "$scratch/log")
done

heading "The query"
cat "$sample/overheating.rq"

heading "Its answer"
"$rosie" query --addr "$address" --format table "$sample/overheating.rq"

# The default strategy sees that so small a query is cheap, and runs it in one step.
heading "How it ran, and where it was replanned"
"$rosie" explain --addr "$address" --analyze --strategy paper --no-sql "$sample/overheating.rq"

heading "To go on"
cat <<END
  $rosie serve --load $sample/water.ttl

Then open http://127.0.0.1:7400, paste the query, choose the strategy "paper" and press "Show plan".
END
