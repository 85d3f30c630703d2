# Caddy is slow to compile, so every target shares one of two builds of it: with
# the race detector, which needs cgo, and without. make test needs only the first.
export CGO_ENABLED := 0
export GOFLAGS := $(GOFLAGS) -trimpath
export PATH := $(CURDIR)/.tools:$(PATH)

# For example: make race PACKAGES=./e2e TESTFLAGS='-run SignIn -v'
PACKAGES ?= ./...
TESTFLAGS ?=

.PHONY: build test tools lint race chaos fuzz
.NOTPARALLEL:

build:
	go build -o bin/gatehouse ./cmd/gatehouse

test: lint race

tools:
	scripts/install-tools

lint race: CGO_ENABLED := 1
lint race: GOFLAGS := $(GOFLAGS) -race

lint: tools
	@unformatted=$$(gofmt -l $$(go list -f '{{.Dir}}' ./...)) || exit; \
	if [ -n "$$unformatted" ]; then echo "Run gofmt -w on:" $$unformatted >&2; exit 1; fi
	go vet $(PACKAGES)
	.tools/golangci-lint run $(PACKAGES)

# Building first keeps go test and the end-to-end harness from both compiling Caddy.
race: tools
	go build ./...
	go test -vet=off -count=1 -timeout=20m -parallel=4 $(TESTFLAGS) $(PACKAGES)

# docs/performance.md gives the method and the settings. For one part: make bench BENCH=Proxying
BENCH ?= .
.PHONY: bench
bench:
	go test ./internal/gate -run '^$$' -bench '$(BENCH)'
	go test ./bench -run '^$$' -bench '$(BENCH)' -benchtime 1x -timeout 1h

PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
.PHONY: dist
dist:
	scripts/dist $(PLATFORMS)

# Builds Caddy as xcaddy.Dockerfile does, and runs Caddyfile.example with it.
.PHONY: xcaddy
xcaddy: tools
	scripts/check-xcaddy

# The tests of failing nodes, stores and disks, at full size. TESTFLAGS='-seed 2' varies them.
chaos: tools
	go test -v -count=1 -timeout=90m ./e2e/cluster -full $(TESTFLAGS)

# Every fuzz target in turn.
FUZZTIME ?= 1m
fuzz:
	@grep -ro --include='*_test.go' '^func Fuzz[A-Za-z0-9_]*' . | while IFS=': ' read -r file _ target; do \
		echo "$$target in $$file"; \
		go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) "$$(dirname "$$file")" || exit; \
	done
