#!/bin/sh
# Finds PETSc, FFTW-MPI and parallel HDF5 for the Makefile.
#   cflags, libs, mpi-cflags   print the flags
#   check                      fails with advice if pkg-config finds no PETSc
#   install                    in that case, installs the packages of Debian or Ubuntu
#   install-checks             also what lint, sanitize and fuzz need
#   install-verify             also what verify needs
set -eu

PACKAGES="gcc make pkg-config libpetsc-real-dev libfftw3-mpi-dev libhdf5-openmpi-dev openmpi-bin
python3-venv"

if [ -n "${PETSC_DIR:-}" ]; then
  export PKG_CONFIG_PATH="$PETSC_DIR/${PETSC_ARCH:-}/lib/pkgconfig:$PETSC_DIR/lib/pkgconfig:${PKG_CONFIG_PATH:-}"
fi

first_package() {
  for package in "$@"; do
    if pkg-config --exists "$package" 2>/dev/null; then
      echo "$package"
      return
    fi
  done
}

# flags --cflags|--libs PREFIX PACKAGE...: from PREFIX if it is set, or else from pkg-config.
flags() {
  kind=$1 prefix=$2
  shift 2
  package=$(first_package "$@")
  if [ -n "$prefix" ] && [ "$kind" = --cflags ]; then
    echo "-I$prefix/include"
  elif [ -n "$prefix" ]; then
    echo "-L$prefix/lib -Wl,-rpath,$prefix/lib"
  elif [ -n "$package" ]; then
    pkg-config "$kind" "$package"
  fi
}

all_flags() {
  flags "$1" "" PETSc petsc
  flags "$1" "${HDF5_DIR:-}" hdf5-mpi hdf5-openmpi hdf5-mpich hdf5
  flags "$1" "${FFTW_DIR:-}" fftw3
}

# The libraries' headers are not held to our warnings.
as_system_headers() {
  tr ' ' '\n' | sed -n -e '\|^-I/usr/include$|d' -e 's/^-I/-isystem /p' -e '/^-D/p'
}

install_packages() {
  as_root=$([ "$(id -u)" = 0 ] || echo sudo)
  $as_root apt-get update -qq
  $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" \
    >/dev/null
}

install_missing() {
  "$0" install
  missing=
  for package in "$@"; do
    dpkg -s "$package" >/dev/null 2>&1 || missing="$missing $package"
  done
  [ -n "$missing" ] || return 0
  echo "These packages are installed first:$missing"
  # shellcheck disable=SC2086
  install_packages $missing
}

petsc=$(first_package PETSc petsc)
case $1 in
cflags) all_flags --cflags | as_system_headers ;;
mpi-cflags) (mpicc --showme:compile 2>/dev/null || mpicc -show) | as_system_headers ;;
libs)
  all_flags --libs
  [ -z "${PETSC_DIR:-}" ] || echo "-Wl,-rpath,$(pkg-config --variable=libdir "$petsc")"
  echo "-lhdf5_hl -lhdf5 -lfftw3_mpi -lfftw3 -lm"
  ;;
check)
  [ -z "$petsc" ] || exit 0
  echo "pkg-config finds no PETSc. On Debian or Ubuntu, 'make run' installs it; on a cluster," >&2
  echo "load the modules for MPI, PETSc, FFTW and HDF5, or set PETSC_DIR (docs/cluster.md)." >&2
  exit 1
  ;;
install)
  [ -z "$petsc" ] || exit 0
  if [ -n "${PETSC_DIR:-}" ] || ! command -v apt-get >/dev/null; then exec "$0" check; fi
  # shellcheck disable=SC2086
  echo "pkg-config finds no PETSc, so these packages are installed first:" $PACKAGES
  # shellcheck disable=SC2086
  install_packages $PACKAGES
  ;;
install-checks) install_missing clang clang-format clang-tidy libclang-rt-dev python3-venv ;;
install-verify)
  command -v apt-get >/dev/null || exit 0
  install_missing git python3-paraview slurmctld slurmd slurm-client munge iproute2 qemu-user \
    $([ "$(uname -m)" != x86_64 ] || echo gcc-aarch64-linux-gnu libc6-dev-arm64-cross)
  ;;
esac
