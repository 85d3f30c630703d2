# Caddy is slow to compile, so every target but race shares one build of it.
export CGO_ENABLED := 0
export GOFLAGS := $(GOFLAGS) -trimpath
export PATH := $(CURDIR)/.tools:$(PATH)

# For example: make e2e TESTFLAGS='-run SignIn -v'
TESTFLAGS ?=
GOTEST = go test -vet=off -count=1 -timeout=30m -parallel=4 $(TESTFLAGS)
E2E_TOOLS = redis postgres nginx php hypercorn node browsers

.PHONY: build quick test tools format-check vet lint unit e2e race chaos fuzz
.NOTPARALLEL:

build:
	go build -o bin/gatehouse ./cmd/gatehouse

# Needs only Go, and installs nothing. Go reuses the results of packages that have not changed.
quick: format-check vet
	go test -vet=off -short $(TESTFLAGS) . ./caddymodule/... ./cmd/... ./internal/... ./linking/...

test: lint unit e2e

# Every tool at once. Each other target installs only the tools that it needs.
tools:
	scripts/install-tools

format-check:
	@unformatted=$$(gofmt -l $$(go list -f '{{.Dir}}' ./...)) || exit; \
	if [ -n "$$unformatted" ]; then echo "Run gofmt -w on:" $$unformatted >&2; exit 1; fi

vet:
	go vet ./...

lint: format-check vet
	scripts/install-tools golangci-lint actionlint
	.tools/golangci-lint run ./...
	.tools/actionlint .github/workflows/*.yml

# Fetches the Go vulnerability database, so it is not part of test.
.PHONY: vulncheck
vulncheck:
	scripts/install-tools govulncheck
	.tools/govulncheck ./...

# All that does not import Caddy, under the race detector.
unit:
	scripts/install-tools gcc redis postgres
	CGO_ENABLED=1 $(GOTEST) -race ./internal/... ./linking/...

e2e:
	scripts/install-tools $(E2E_TOOLS)
	$(GOTEST) . ./caddymodule/... ./cmd/... ./e2e/...

# The built binary under the race detector. Packages take turns, because together they starve password hashing.
RACE_PACKAGES ?= ./caddymodule/... ./e2e/...
race:
	scripts/install-tools gcc $(E2E_TOOLS)
	CGO_ENABLED=1 go build -race ./...
	CGO_ENABLED=1 $(GOTEST) -race -p=1 $(RACE_PACKAGES)

# docs/performance.md gives the method and the settings. For one part: make bench BENCH=Proxying
BENCH ?= .
.PHONY: bench
bench:
	scripts/install-tools redis postgres nginx wrk
	go test ./internal/gate -run '^$$' -bench '$(BENCH)'
	go test ./bench -run '^$$' -bench '$(BENCH)' -benchtime 1x -timeout 1h

# For example: make dist VERSION=v1.2.3 PLATFORMS=linux/amd64
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
.PHONY: dist
dist:
	scripts/dist $(PLATFORMS)

# Builds Caddy as xcaddy.Dockerfile does, and runs Caddyfile.example with it.
.PHONY: xcaddy
xcaddy:
	scripts/install-tools xcaddy redis
	scripts/check-xcaddy

# Installs the last commit from a local git URL, with go install and with xcaddy.
.PHONY: check-install
check-install:
	scripts/install-tools git xcaddy redis
	scripts/check-install

# The tests of failing nodes, stores and disks, at full size. TESTFLAGS='-seed 2' varies them.
chaos:
	scripts/install-tools redis postgres
	go test -v -count=1 -timeout=90m ./e2e/cluster -full $(TESTFLAGS)

# Every fuzz target in turn.
FUZZTIME ?= 1m
fuzz:
	@grep -ro --include='*_test.go' '^func Fuzz[A-Za-z0-9_]*' . | while IFS=': ' read -r file _ target; do \
		echo "$$target in $$file"; \
		go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) "$$(dirname "$$file")" || exit; \
	done
