# The C library. Needs Rust and a C compiler.

PREFIX ?= /usr/local
PROFILE ?= release

TARGET := $(abspath $(or $(CARGO_TARGET_DIR),../../target))
BUILT = $(TARGET)/$(patsubst dev,debug,$(PROFILE))/libsuperbasic_c
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' ../../Cargo.toml)
SYSTEM_LIBS := -lm -lpthread -ldl
ROOT = $(DESTDIR)$(abspath $(PREFIX))
ifeq ($(shell uname),Darwin)
SUFFIX := dylib
SHARED := libsuperbasic.0.dylib
else
SUFFIX := so
SHARED := libsuperbasic.so.0
endif

# Cargo would otherwise limit itself to make's share of jobs.
unexport MAKEFLAGS MFLAGS

.PHONY: build install test test-fortran header

build:
	cargo build --locked -p superbasic-c --profile $(PROFILE)

define copy
	install -d "$(ROOT)/include" "$(ROOT)/lib/pkgconfig"
	install -m 644 include/superbasic.h "$(ROOT)/include"
	install -m 644 "$(BUILT).a" "$(ROOT)/lib/libsuperbasic.a"
	install -m 755 "$(BUILT).$(SUFFIX)" "$(ROOT)/lib/$(SHARED)"
	ln -sf $(SHARED) "$(ROOT)/lib/libsuperbasic.$(SUFFIX)"
	sed -e 's|@PREFIX@|$(abspath $(PREFIX))|' -e 's|@VERSION@|$(VERSION)|' \
		-e 's|@SYSTEM_LIBS@|$(SYSTEM_LIBS)|' superbasic.pc.in > "$(ROOT)/lib/pkgconfig/superbasic.pc"
endef

# It does not build, so that it can run under sudo.
install:
	@test -f "$(BUILT).a" || { echo "run make first" >&2; exit 1; }
	$(copy)

# The example takes the shared library, and the tests the static one.
# With a sanitizer: make test CFLAGS=-fsanitize=address,undefined
test: PROFILE := dev
test: override PREFIX := $(TARGET)/c
test: override DESTDIR :=
test: COMPILE = $(CC) -std=c99 -pedantic -Wall -Wextra -Werror -g $(CFLAGS)
test: build
	$(copy)
	$(COMPILE) examples/hs71.c -o "$(ROOT)/hs71" -Wl,-rpath,"$(ROOT)/lib" \
		$$(PKG_CONFIG_PATH="$(ROOT)/lib/pkgconfig" pkg-config --cflags --libs superbasic 2>/dev/null \
		|| echo "-I$(ROOT)/include -L$(ROOT)/lib -lsuperbasic")
	"$(ROOT)/hs71"
	$(COMPILE) tests/api.c -o "$(ROOT)/api" -I"$(ROOT)/include" "$(ROOT)/lib/libsuperbasic.a" $(SYSTEM_LIBS)
	"$(ROOT)/api" ../../examples "$(ROOT)"

# Needs gfortran, so CI leaves it out.
test-fortran: test
	gfortran -std=f2003 -Wall -Werror -J"$(TARGET)/c" examples/circle.f90 -o "$(TARGET)/c/circle" \
		"$(TARGET)/c/lib/libsuperbasic.a" $(SYSTEM_LIBS)
	"$(TARGET)/c/circle"

# Needs `cargo install --locked cbindgen`.
header:
	cbindgen --quiet --output include/superbasic.h
