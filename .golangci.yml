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
        # The layers of docs/architecture.md, from the top down. Each rule names the packages of one layer, and keeps
        # them from every package that is not in that layer or above it. So a new package starts in the base layer.
        layer-caddy:
          files:
            [&internal "**/internal/**", &linking "**/linking/**", &tests "!$test",
             &helpers "!**/internal/{*/*test,standin,testserver}/**", &caddy "!**/caddymodule/**"]
          deny:
            - {pkg: github.com/gatehouse/gatehouse/caddymodule, desc: a higher layer}
        layer-commands:
          files:
            [*internal, *linking, *tests, *helpers, *caddy,
             &commands "!**/internal/{command,adminrpc,importer,userfile,maintenance}/**"]
          deny:
            - {pkg: github.com/gatehouse/gatehouse/internal/command, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/adminrpc, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/importer, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/userfile, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/maintenance, desc: a higher layer}
        layer-http:
          files:
            [*internal, *linking, *tests, *helpers, *caddy, *commands,
             &http "!**/internal/{gate,portal,metrics}/**"]
          deny:
            - {pkg: github.com/gatehouse/gatehouse/internal/gate, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/portal, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/metrics, desc: a higher layer}
        layer-rules:
          files:
            [*internal, *linking, *tests, *helpers, *caddy, *commands, *http,
             &rules "!**/internal/auth/**"]
          deny:
            - {pkg: github.com/gatehouse/gatehouse/internal/auth, desc: a higher layer}
        layer-storage:
          files:
            [*internal, *linking, *tests, *helpers, *caddy, *commands, *http, *rules,
             &storage "!**/internal/{storage,deployment,backup}/**"]
          deny:
            - {pkg: github.com/gatehouse/gatehouse/internal/storage, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/deployment, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/backup, desc: a higher layer}
        layer-services:
          files:
            [*internal, *linking, *tests, *helpers, *caddy, *commands, *http, *rules, *storage,
             &services "!**/internal/{flow,ratelimit,provider,mail,password,mfa,assertion,audit,errorreport}/**"]
          deny:
            - {pkg: github.com/gatehouse/gatehouse/internal/flow, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/ratelimit, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/provider, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/mail, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/password, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/mfa, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/assertion, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/audit, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/errorreport, desc: a higher layer}
        layer-records:
          files:
            [*internal, *linking, *tests, *helpers, *caddy, *commands, *http, *rules, *storage, *services,
             &records "!**/internal/{account,session}/**"]
          deny:
            - {pkg: github.com/gatehouse/gatehouse/internal/account, desc: a higher layer}
            - {pkg: github.com/gatehouse/gatehouse/internal/session, desc: a higher layer}
        gate-and-portal:
          files: ["**/internal/{gate,portal}/**", *tests]
          deny:
            - {pkg: github.com/gatehouse/gatehouse/internal/gate, desc: the gate and the portal do not import each other}
            - {pkg: github.com/gatehouse/gatehouse/internal/portal, desc: the gate uses the portal through its own Pages interface}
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
