version: "2"

linters:
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usetesting
  settings:
    depguard: # the import rules of docs/architecture.md
      rules:
        kernels:
          files: ["${base-path}/kernels/**", "!$test"]
          list-mode: strict
          allow:
            - $gostd
            - github.com/klauspost/cpuid/v2
            - github.com/minio/highwayhash
        framework:
          files: ["${base-path}/framework/**"]
          list-mode: lax
          allow:
            - github.com/cardctl/cardctl/framework
            - github.com/cardctl/cardctl/internal/exec
            - github.com/cardctl/cardctl/internal/protocol
            - github.com/cardctl/cardctl/kernels
          deny:
            - pkg: github.com/cardctl/cardctl
              desc: the SDK imports only itself, the executor, the protocol and kernels
        plugins:
          files: ["${base-path}/plugins/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/cardctl/cardctl/framework
            - github.com/cardctl/cardctl/kernels
          deny:
            - pkg: github.com/cardctl/cardctl
              desc: a built-in plugin has no means that a stranger's lacks
        plugin-tests:
          files: ["${base-path}/plugins/**_test.go"]
          list-mode: lax
          deny:
            - pkg: github.com/cardctl/cardctl/internal
              desc: test a plugin with host/plugintest
        internal:
          files: ["${base-path}/internal/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/cardctl/cardctl/framework
            - github.com/cardctl/cardctl/internal
            - github.com/cardctl/cardctl/kernels
          deny:
            - pkg: github.com/cardctl/cardctl
              desc: the machinery knows neither its callers nor any estimator
        host:
          files: ["${base-path}/host/**", "!$test"]
          list-mode: lax
          deny:
            - pkg: github.com/cardctl/cardctl/plugins
              desc: only the command names the built-in plugins
            - pkg: github.com/cardctl/cardctl/cmd
              desc: the command imports the host, not the reverse
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    nolintlint:
      require-explanation: true
      require-specific: true

formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes: [github.com/cardctl/cardctl]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

run:
  allow-parallel-runners: true
