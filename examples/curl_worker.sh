#!/bin/sh
# A whole worker in shell. It talks to the server with curl alone, and awk plays the simulator.
#
# Run: RAMSA_URL=http://127.0.0.1:8000 sh examples/curl_worker.sh
#
# It renews no leases, so `lease_seconds` must be longer than a pair of simulations takes.
set -eu

api() { # api PATH [CURL ARGUMENTS]
    path=$1
    shift
    # The token goes in on standard input, where a list of processes does not show it.
    { [ -z "${RAMSA_TOKEN:-}" ] || echo "Authorization: Bearer $RAMSA_TOKEN"; } |
        curl --silent --show-error --fail --retry 5 --header @- --header 'Content-Type: application/json' \
            "$@" "${RAMSA_URL:-http://127.0.0.1:8000}/v1/sessions$path"
}

field() { # field NAME: the first value of that name in the JSON on standard input
    grep -o "\"$1\": *\"\{0,1\}[^\",}]*" | head -n 1 | sed 's/^[^:]*: *"\{0,1\}//'
}

simulate() { # simulate DIAMETER SEED: a tie rod under a random load
    LC_ALL=C awk -v diameter="$1" -v seed="$2" 'BEGIN {
        srand(seed)
        area = 0.7854 * diameter ^ 2
        load = 40000 + 10000 * (rand() + rand())
        printf "{\"mass\": %.17g, \"stress\": %.17g}", 7.85e-3 * area, load / area
    }'
}

session=$(api "" --data '{
    "name": "tie rod, by curl",
    "variables": [{"name": "diameter", "lower": 5, "upper": 40}],
    "objective": {"name": "mass"},
    "constraints": [{"name": "stress", "upper": 235, "level": 0.9}],
    "budget": 60,
    "seed": 1,
    "common_seeds": true
}' | field id)

while reply=$(api "/$session/ask" --data '{"worker": "curl"}'); do
    if [ "$(printf %s "$reply" | field status)" = finished ]; then
        api "/$session/result"
        echo
        exit 0
    fi
    # One line for each point. There are none while the session is paused, or others hold the last pairs.
    points=$(printf %s "$reply" | grep -o '{"id": *"[^"]*", *"x":[^}]*}[^}]*}[^}]*}') || { sleep 1 && continue; }
    printf '%s\n' "$points" | while read -r point; do
        outputs=$(simulate "$(echo "$point" | field diameter)" "$(echo "$point" | field seed)")
        result="{\"id\": \"$(echo "$point" | field id)\", \"outputs\": $outputs}"
        api "/$session/tell" --data "{\"results\": [$result], \"worker\": \"curl\"}" >/dev/null
    done
done
exit 1
