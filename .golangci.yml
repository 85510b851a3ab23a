version: "2"
run:
  build-tags: [interop]
linters:
  default: standard
  enable: [bodyclose, copyloopvar, depguard, errorlint, gochecknoinits, misspell, nilerr, nolintlint, revive, unconvert, unparam, usestdlibvars]
  settings:
    # Imports run down: app, over gy, deliver and admin, over store, over sys.
    depguard:
      rules:
        product:
          files: ["$all", "!$test", "!**/internal/lab/**", "!**/internal/test/**", "!**/cmd/gyfallback/demo.go"]
          deny:
            - {pkg: github.com/gyfallback/gyfallback/internal/lab, desc: the product runs without its simulators and rigs}
            - {pkg: github.com/gyfallback/gyfallback/internal/test, desc: the product runs without its simulators and rigs}
        below-app:
          files: ["**/internal/gy/**", "**/internal/deliver/**", "**/internal/admin/**", "**/internal/config/**", "**/internal/store/**", "**/internal/sys/**", "**/internal/diameter/**", "**/internal/ccr/**", "!$test"]
          deny:
            - {pkg: github.com/gyfallback/gyfallback/internal/app, desc: the parts do not know their users}
            - {pkg: github.com/gyfallback/gyfallback/internal/tools, desc: the parts do not know their users}
        gy:
          files: ["**/internal/gy/**", "!$test"]
          deny:
            - {pkg: github.com/gyfallback/gyfallback/internal/deliver, desc: only app joins the stages}
            - {pkg: github.com/gyfallback/gyfallback/internal/admin, desc: only app joins the stages}
            - {pkg: github.com/gyfallback/gyfallback/internal/config, desc: only app joins the stages}
        deliver:
          files: ["**/internal/deliver/**", "!$test"]
          deny:
            - {pkg: github.com/gyfallback/gyfallback/internal/gy, desc: only app joins the stages}
            - {pkg: github.com/gyfallback/gyfallback/internal/admin, desc: only app joins the stages}
            - {pkg: github.com/gyfallback/gyfallback/internal/config, desc: only app joins the stages}
        admin:
          files: ["**/internal/admin/**", "!$test"]
          deny:
            - {pkg: github.com/gyfallback/gyfallback/internal/gy, desc: only app joins the stages}
            - {pkg: github.com/gyfallback/gyfallback/internal/deliver, desc: only app joins the stages}
        store:
          files: ["**/internal/store/**", "**/internal/diameter/**", "**/internal/ccr/**", "!$test"]
          deny:
            - {pkg: github.com/gyfallback/gyfallback/internal/gy, desc: imports run down}
            - {pkg: github.com/gyfallback/gyfallback/internal/deliver, desc: imports run down}
            - {pkg: github.com/gyfallback/gyfallback/internal/admin, desc: imports run down}
            - {pkg: github.com/gyfallback/gyfallback/internal/config, desc: imports run down}
        codecs:
          files: ["**/internal/diameter/**", "**/internal/ccr/**", "!$test"]
          deny:
            - {pkg: github.com/gyfallback/gyfallback/internal/store, desc: a codec stores nothing}
        sys:
          files: ["**/internal/sys/**", "!$test"]
          deny:
            - {pkg: github.com/gyfallback/gyfallback/internal/gy, desc: sys is the lowest layer}
            - {pkg: github.com/gyfallback/gyfallback/internal/deliver, desc: sys is the lowest layer}
            - {pkg: github.com/gyfallback/gyfallback/internal/admin, desc: sys is the lowest layer}
            - {pkg: github.com/gyfallback/gyfallback/internal/config, desc: sys is the lowest layer}
            - {pkg: github.com/gyfallback/gyfallback/internal/store, desc: sys is the lowest layer}
            - {pkg: github.com/gyfallback/gyfallback/internal/diameter, desc: sys is the lowest layer}
            - {pkg: github.com/gyfallback/gyfallback/internal/ccr, desc: sys is the lowest layer}
    misspell:
      ignore-rules: [misspelt]
  exclusions:
    # Closing what was only read, and printing, have no error worth handling.
    # Durable writes check Sync, which this preset does not cover.
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
