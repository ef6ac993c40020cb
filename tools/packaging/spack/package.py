"""The Spack recipe. docs/cluster.md shows how to build a checkout with it."""

from spack.package import depends_on, version

try:
    from spack_repo.builtin.build_systems.makefile import MakefilePackage
except ImportError:  # before Spack 1.0
    from spack.package import MakefilePackage


class Dgflow(MakefilePackage):
    """Solves chemotaxis, swarming, porous-medium and Fokker-Planck equations with a
    discontinuous Galerkin method of high order."""

    has_code = False  # the source is a checkout, which `spack dev-build` is started in

    version("1.1.0")

    depends_on("c", type="build")
    depends_on("pkgconfig", type="build")
    depends_on("mpi")
    depends_on("petsc@3.18: +mpi +double ~complex")
    depends_on("slepc@3.18:")
    depends_on("fftw@3.3: +mpi precision=double")
    depends_on("hdf5@1.10.2: +mpi +hl")

    @property
    def build_targets(self) -> list[str]:
        return [
            "BUILD=build/spack",
            f"CC={self.spec['mpi'].mpicc}",
            f"PETSC_DIR={self.spec['petsc'].prefix}",
            f"SLEPC_DIR={self.spec['slepc'].prefix}",
            f"HDF5_DIR={self.spec['hdf5'].prefix}",
            f"FFTW_DIR={self.spec['fftw'].prefix}",
        ]

    @property
    def install_targets(self) -> list[str]:
        return [*self.build_targets, f"PREFIX={self.prefix}", "install"]
