version: 2
updates:
  - package-ecosystem: gomod
    directory: /
    schedule:
      interval: weekly
    groups:
      go:
        patterns: ["*"]
        # Caddy comes alone: xcaddy.Dockerfile names its version too, and CONTRIBUTING.md asks for more tests.
        exclude-patterns: ["github.com/caddyserver/caddy/*"]

  - package-ecosystem: npm
    directory: /e2e/browser
    schedule:
      interval: monthly
    groups:
      npm:
        patterns: ["*"]

  - package-ecosystem: github-actions
    directory: /
    schedule:
      interval: monthly
    groups:
      actions:
        patterns: ["*"]

  - package-ecosystem: docker
    directory: /
    schedule:
      interval: weekly
