#!/bin/sh
# Finds PETSc, FFTW-MPI, parallel HDF5 and, if it is there, SLEPc for the Makefile.
#   cflags, libs, mpi-cflags   print the flags
#   slepc-cflags               prints those for SLEPc, or nothing; SLEPC_DIR=none leaves it out
#   check                      fails with advice unless a program can be linked with them
#   install                    where they are missing, installs the packages of Debian or Ubuntu
#   install-checks             also what lint, sanitize and fuzz need
#   install-verify             also what verify needs
set -eu

PACKAGES="gcc make pkg-config libpetsc-real-dev libslepc-real-dev libfftw3-mpi-dev
libhdf5-openmpi-dev openmpi-bin python3-venv"
CC=${CC:-mpicc}

if [ -n "${PETSC_DIR:-}" ]; then
  export PKG_CONFIG_PATH="$PETSC_DIR/${PETSC_ARCH:-}/lib/pkgconfig:$PETSC_DIR/lib/pkgconfig:${PKG_CONFIG_PATH:-}"
fi

if [ -n "${SLEPC_DIR:-}" ]; then
  export PKG_CONFIG_PATH="$SLEPC_DIR/${PETSC_ARCH:-}/lib/pkgconfig:$SLEPC_DIR/lib/pkgconfig:${PKG_CONFIG_PATH:-}"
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
    echo "-L$prefix/lib"
    [ ! -d "$prefix/lib64" ] || echo "-L$prefix/lib64"
  elif [ -n "$package" ]; then
    pkg-config "$kind" "$package"
  fi
}

# The distribution's packages suit each other, but not a PETSc from elsewhere.
is_packaged() {
  case $(pkg-config --variable=prefix "$1") in
  /usr/lib/petscdir/* | /usr/lib/slepcdir/*) echo yes ;;
  *) echo no ;;
  esac
}

release_of() {
  pkg-config --modversion "$1" | cut -d. -f1,2
}

# Prints the package of a SLEPc that belongs to this PETSc, if there is one.
find_slepc() {
  package=$(first_package SLEPc slepc)
  [ -n "$package" ] && [ -n "$petsc" ] && [ "${SLEPC_DIR:-}" != none ] || return 0
  [ "$(release_of "$package")" = "$(release_of "$petsc")" ] || return 0
  [ "$(is_packaged "$package")" = no ] || [ "$(is_packaged "$petsc")" = yes ] || return 0
  echo "$package"
}

# dgflow builds without SLEPc, so it is no failure if that cannot be installed.
install_slepc() {
  [ -z "$(find_slepc)${SLEPC_DIR:-}" ] && [ "$(is_packaged "$petsc")" = yes ] || return 0
  command -v apt-get >/dev/null || return 0
  echo "SLEPc is missing, so libslepc-real-dev is installed first."
  install_packages libslepc-real-dev ||
    echo "That failed, so -eigenvalues and -continue are left out of this build."
}

all_flags() {
  flags "$1" "" PETSc petsc
  flags "$1" "${HDF5_DIR:-}" hdf5-mpi hdf5-openmpi hdf5-mpich hdf5
  flags "$1" "${FFTW_DIR:-}" fftw3
}

# The LAPACK that PETSc was built with, whose names and integers its headers describe.
lapack_libs() {
  [ -n "$petsc" ] || return 0
  sed -n 's/^BLASLAPACK_LIB *= *//p' \
    "$(pkg-config --variable=libdir "$petsc")/petsc/conf/petscvariables" 2>/dev/null ||
    echo "-llapack -lblas"
}

# The libraries' headers are not held to our warnings.
as_system_headers() {
  tr ' ' '\n' | sed -n -e '\|^-I/usr/include$|d' -e 's/^-I/-isystem /p' -e '/^-D/p'
}

# The program has to find its libraries also when their modules are not loaded.
with_run_paths() {
  tr ' ' '\n' | sed -e '/^$/d' -e '\|^-L/usr/lib\(64\)\{0,1\}/*$|b' -e 's/^-L\(.*\)/& -Wl,-rpath,\1/'
}

# links HEADER EXPRESSION LIBRARIES: whether a program with that expression can be built.
links() {
  printf '#include <%s>\nint main(void) { return (%s) == 0; }\n' "$1" "$2" >"$scratch/probe.c"
  # shellcheck disable=SC2046,SC2086
  $CC ${CPPFLAGS:-} $(all_flags --cflags) "$scratch/probe.c" ${LDFLAGS:-} \
    $(all_flags --libs | with_run_paths) $3 -o "$scratch/probe" >/dev/null 2>&1
}

# Prints the first thing that the build would miss, if there is one.
find_missing() {
  scratch=$(mktemp -d)
  if [ -z "$petsc" ]; then
    echo "PETSc, which pkg-config does not find"
  elif ! command -v make >/dev/null; then
    echo make
  elif ! links petscsys.h 'PetscInitializeNoArguments()' -lm; then
    echo "a compiler for MPI and PETSc: '$CC' cannot build a program with them"
  elif ! links fftw3-mpi.h 'fftw_mpi_init(), 0' '-lfftw3_mpi -lfftw3 -lm'; then
    echo "FFTW with its MPI library"
  elif ! links hdf5.h 'H5Pset_fapl_mpio(0, MPI_COMM_SELF, MPI_INFO_NULL)' -lhdf5; then
    echo "HDF5 with MPI"
  elif ! links hdf5_hl.h 'H5DSis_scale(0)' '-lhdf5_hl -lhdf5'; then
    echo "HDF5's high-level library, which is hdf5+hl in Spack"
  fi
  rm -r "$scratch"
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
slepc-cflags)
  slepc=$(find_slepc)
  [ -z "$slepc" ] || echo "-DDGFLOW_HAS_SLEPC $(flags --cflags "" "$slepc")" | as_system_headers
  ;;
libs)
  slepc=$(find_slepc)
  [ -z "$slepc" ] || flags --libs "" "$slepc" | with_run_paths
  all_flags --libs | with_run_paths
  lapack_libs
  echo "-lhdf5_hl -lhdf5 -lfftw3_mpi -lfftw3 -lm -pthread"
  ;;
check)
  missing=$(find_missing)
  [ -n "$missing" ] || exit 0
  {
    echo "dgflow needs $missing. On Debian or Ubuntu this installs all that it needs:"
    # shellcheck disable=SC2086
    echo "  sudo apt-get install" $PACKAGES
    echo "On a cluster, load the modules for MPI, PETSc, FFTW and HDF5, or set CC, PETSC_DIR,"
    echo "FFTW_DIR and HDF5_DIR (docs/cluster.md)."
  } >&2
  exit 1
  ;;
install)
  if [ -z "$(find_missing)" ]; then
    install_slepc
    exit 0
  fi
  # The distribution's packages would not suit a PETSc from elsewhere.
  case ${PETSC_DIR:-}${petsc:+$(pkg-config --variable=prefix "$petsc")} in
  "" | /usr/lib/petscdir/*) command -v apt-get >/dev/null || exec "$0" check ;;
  *) exec "$0" check ;;
  esac
  # shellcheck disable=SC2086
  echo "Libraries are missing, so these packages are installed first:" $PACKAGES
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
