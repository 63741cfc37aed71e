/** What differs between the binary interfaces that nearly every MPI library has one of. */

export interface Abi {
  /** The C type of a communicator or a datatype. */
  handle: "uintptr_t" | "int";
  /** Constants, or the names of the objects whose addresses they are. */
  world: number | string;
  byte: number | string;
  anySource: number;
  anyTag: number;
  threadMultiple: number;
  noStatus: number;
  /** Which int of an MPI_Status is MPI_SOURCE. */
  statusSource: number;
}

const OPEN_MPI: Abi = {
  handle: "uintptr_t",
  world: "ompi_mpi_comm_world",
  byte: "ompi_mpi_byte",
  anySource: -1,
  anyTag: -1,
  threadMultiple: 3,
  noStatus: 0,
  statusSource: 0,
};

const MPICH: Abi = {
  handle: "int",
  world: 0x44000000,
  byte: 0x4c00010d,
  anySource: -2,
  anyTag: -1,
  threadMultiple: 3,
  noStatus: 1,
  statusSource: 2,
};

/** Version 1 of the standard ABI, which MPI 5.0 defines. */
const STANDARD: Abi = {
  handle: "uintptr_t",
  world: 0x101,
  byte: 0x247,
  anySource: -1,
  anyTag: -2,
  threadMultiple: 4096,
  noStatus: 0,
  statusSource: 0,
};

/**
 * Takes what MPI_Get_library_version says, and the major version from MPI_Abi_get_version, which is
 * -1 without the standard ABI. A library with that ABI still gives its maker's name.
 */
export function abiOf(version: string, standardVersion: number): Abi | undefined {
  if (standardVersion !== -1) return standardVersion === 1 ? STANDARD : undefined;
  if (version.includes("Open MPI")) return OPEN_MPI;
  return /MPICH|MVAPICH|Intel\(R\) MPI/.test(version) ? MPICH : undefined;
}
