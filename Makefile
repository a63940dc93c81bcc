TOOLS := bin/tools
PROTOS := $(wildcard proto/ntauth/v1/*.proto)

# Debian installs its Python packages for its own interpreter, which may not be the first on the path.
PYTHON ?= /usr/bin/python3

.PHONY: build run test test-race lint check-go-api generate release-api check-generated bench fuzz clean
.PHONY: dist dist-binaries dist-archives dist-images interop interop-go interop-java

build:
	@go build -o bin/ntauth ./cmd/ntauth

run: build
	@exec bin/ntauth up

# internal/base/quicktest explains the tag. Many tests wait for a timer, so more run at once than there are cores.
# ./test is the slowest package, and naming it first starts it first.
test:
	GOGC=400 go test -tags quicktest -parallel 16 ./test ./...

test-race:
	go test -race -timeout 30m ./...

lint: check-go-api $(TOOLS)/golangci-lint $(TOOLS)/buf
	go vet -tags interop ./...
	go run ./tools/onestep .
	$(TOOLS)/golangci-lint run
	$(TOOLS)/buf lint
	$(TOOLS)/buf breaking --against proto/released.binpb
	$(TOOLS)/buf format --diff --exit-code

check-go-api: $(TOOLS)/apidiff
	tools/check-go-api $(TOOLS)/apidiff tools/released.apidiff

generate: $(TOOLS)/buf $(TOOLS)/protoc-gen-go $(TOOLS)/protoc-gen-go-grpc
	$(TOOLS)/buf generate

# Records the gRPC and Go APIs that lint holds later ones to. Run it once additions are final.
# Without -trimpath the record would hold the paths of the machine that made it.
release-api: check-go-api $(TOOLS)/buf
	$(TOOLS)/buf breaking --against proto/released.binpb
	$(TOOLS)/buf build --exclude-source-info -o proto/released.binpb
	GOFLAGS=-trimpath $(TOOLS)/apidiff -m -w tools/released.apidiff "$$(go list -m)"

check-generated: $(TOOLS)/buf $(TOOLS)/protoc-gen-go $(TOOLS)/protoc-gen-go-grpc
	@fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && \
	$(TOOLS)/buf generate --output "$$fresh" && \
	diff -r -x '*.proto' -x released.binpb -x doc.go proto "$$fresh/proto" && \
	diff -r docs/reference/api "$$fresh/docs/reference/api" || { echo "generated code is stale: run make generate"; exit 1; }

PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64
DIST ?= dist
dist: dist-archives dist-images dist-python dist-node

# Fills a folder $(DIST)/ntauth-OS-ARCH for each platform, from which every package is made.
dist-binaries:
	@set -e; for platform in $(PLATFORMS); do \
		name=ntauth-$${platform%/*}-$${platform#*/}; echo "$(DIST)/$$name"; \
		rm -rf "$(DIST)/$$name"; mkdir -p "$(DIST)/$$name/proto/ntauth/v1"; \
		CGO_ENABLED=0 GOOS=$${platform%/*} GOARCH=$${platform#*/} go build -trimpath -ldflags=-s -o "$(DIST)/$$name/" ./cmd/ntauth; \
		cp proto/ntauth/v1/*.proto "$(DIST)/$$name/proto/ntauth/v1"; \
		go run ./tools/notices -platform $$platform >"$(DIST)/$$name/THIRD-PARTY-NOTICES.txt"; \
	done

dist-archives: dist-binaries
	@set -e; for name in $(subst /,-,$(PLATFORMS:%=ntauth-%)); do \
		echo "$(DIST)/$$name.tar.gz"; \
		go run ./tools/pack archive "$(DIST)/$$name" "$(DIST)/$$name.tar.gz"; \
	done

dist-images: dist-binaries
	@set -e; for arch in $(notdir $(filter linux/%,$(PLATFORMS))); do \
		name=ntauth-linux-$$arch; echo "$(DIST)/$$name.oci.tar"; \
		go run ./tools/pack image $$arch "$(DIST)/$$name" "$(DIST)/$$name.oci.tar"; \
	done

# Samba, ldap3 and gssapi lack some or all of the types that mypy's strict mode asks of a library.
STRICT_WITHOUT_STUBS := --strict --ignore-missing-imports --implicit-reexport --allow-untyped-calls

# These tests drive other programs. The files included at the end add the other languages.
interop: interop-go interop-java
interop-go: $(TOOLS)/grpcurl $(TOOLS)/apidiff bin/unpacked
	$(PYTHON) -m flake8 --config examples/python/setup.cfg test/interop
	$(PYTHON) -m mypy $(STRICT_WITHOUT_STUBS) --cache-dir /dev/null \
		test/interop/pac.py test/interop/spnego.py test/interop/ticket.py
	PYTHON=$(PYTHON) PATH="$(CURDIR)/$(TOOLS):$$PATH" go test -count=1 -timeout 30m -tags interop ./test/interop
	go test -count=1 -race -tags interop ./internal/store/etcdstore
	go test -count=1 -race -tags interop ./test -run 'Gokrb5Client|TestControllers'

interop-java: export NTAUTH := $(CURDIR)/bin/ntauth
interop-java: build
	$(MAKE) -C examples/java lint SOURCES="$(wildcard $(CURDIR)/test/interop/*.java)"
	$(MAKE) -C examples/java lint test

# These Debian packages are unpacked, not installed. Heimdal's tools conflict with MIT's, and an installed gss-ntlmssp
# would add NTLM to every program on the machine that uses GSS-API.
HEIMDAL_LIBRARIES := asn1-8 hcrypto5 heimbase1 heimntlm0 hx509-5 kafs0 krb5-26 roken19 sl0 wind0
UNPACKED := heimdal-clients $(HEIMDAL_LIBRARIES:%=lib%-heimdal) gss-ntlmssp
bin/unpacked:
	rm -rf $@.partial && mkdir -p $@.partial
	cd $@.partial && apt-get download $(UNPACKED)
	set -e; for package in $@.partial/*.deb; do dpkg -x "$$package" $@.partial; rm "$$package"; done
	mv $@.partial $@

# PEERS holds the drivers for Samba, MIT Kerberos and slapd. Without it, only ntauth is measured.
PEERS ?= ../shared/peers
bench: build
	go run ./tools/bench -peers "$(PEERS)" $(BENCHFLAGS)

FUZZTIME ?= 2m
fuzz:
	go test ./security -run '^$$' -fuzz FuzzUnmarshalBinary -fuzztime $(FUZZTIME)
	go test ./security/sddl -run '^$$' -fuzz FuzzParse -fuzztime $(FUZZTIME)
	go test ./internal/kerberos/krb -run '^$$' -fuzz FuzzDecode -fuzztime $(FUZZTIME)
	go test ./internal/kerberos/pac -run '^$$' -fuzz FuzzValidationInfo -fuzztime $(FUZZTIME)
	go test ./internal/condition -run '^$$' -fuzz FuzzCondition -fuzztime $(FUZZTIME)
	go test ./internal/kerberos/krb -run '^$$' -fuzz FuzzUnwrap -fuzztime $(FUZZTIME)
	go test ./internal/server/ldap/message -run '^$$' -fuzz FuzzParse -fuzztime $(FUZZTIME)
	go test ./internal/directory/dn -run '^$$' -fuzz FuzzParse -fuzztime $(FUZZTIME)
	go test ./cmd/ntauth/internal/ldifimport -run '^$$' -fuzz FuzzImport -fuzztime $(FUZZTIME)
	go test ./test -run '^$$' -fuzz FuzzFilter -fuzztime $(FUZZTIME)

clean:
	rm -rf bin dist examples/java/build

# The tools are pinned in a module of their own, so that they stay out of users' builds.
PACKAGE_apidiff := golang.org/x/exp/cmd/apidiff
PACKAGE_buf := github.com/bufbuild/buf/cmd/buf
PACKAGE_golangci-lint := github.com/golangci/golangci-lint/v2/cmd/golangci-lint
PACKAGE_grpcurl := github.com/fullstorydev/grpcurl/cmd/grpcurl
PACKAGE_protoc-gen-go := google.golang.org/protobuf/cmd/protoc-gen-go
PACKAGE_protoc-gen-go-grpc := google.golang.org/grpc/cmd/protoc-gen-go-grpc

$(TOOLS)/%: tools/pinned/go.mod tools/pinned/go.sum
	go build -C tools/pinned -o ../../$@ $(PACKAGE_$*)
	@touch $@

include client/python/python.mk client/node/node.mk
