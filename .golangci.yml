version: "2"

run:
  allow-parallel-runners: true

linters:
  default: standard
  enable:
    - bodyclose
    - depguard
    - errorlint
    - gosec
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
  settings:
    depguard:
      rules:
        caddy:
          files: ["$all", "!**/caddymodule/**", "!**/cmd/**"]
          deny:
            - pkg: github.com/caddyserver
              desc: only caddymodule and cmd import Caddy
        product:
          files:
            - "$all"
            - "!$test"
            - "!**/cmd/demo/**"
            - "!**/internal/standin/**"
            - "!**/internal/testserver/**"
            - "!**/internal/**/*test/*.go"
            - "!**/e2e/**"
            - "!**/bench/**"
          deny:
            - pkg: github.com/gatehouse/gatehouse/internal/standin
              desc: stand-ins are for tests and the demo, never the product
            - pkg: github.com/gatehouse/gatehouse/internal/testserver
              desc: test servers are for tests, never the product
    gosec:
      excludes:
        - G104 # errcheck reports unchecked errors
        - G304 # files are named by the operator
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-as-argument
          arguments:
            - allowTypesBefore: "*testing.T,testing.TB"
        - name: context-keys-type
        - name: dot-imports
        - name: error-naming
        - name: error-return
        - name: errorf
        - name: increment-decrement
        - name: indent-error-flow
        - name: range
        - name: receiver-naming
        - name: superfluous-else
        - name: time-naming
        - name: unreachable-code
        - name: var-declaration
  exclusions:
    presets: [std-error-handling]
    paths: [node_modules]
    rules:
      # Tests and stand-ins hold made-up secrets, start programs and serve loopback.
      - path: (_test\.go$|^e2e/|^bench/|^internal/standin/|^internal/testserver/|^internal/.*test/)
        linters: [gosec]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt]
