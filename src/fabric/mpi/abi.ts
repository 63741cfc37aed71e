/**
 * The constants and types that differ between MPI's application binary interfaces (ABIs). Nearly
 * every MPI library has one of the three below, so calling one needs no C header or compiler.
 */

export interface Abi {
  /** The C type of a communicator or a datatype. */
  handle: "uintptr_t" | "int";
  /**
   * MPI_COMM_WORLD and MPI_BYTE. Each is a constant, or the name of the symbol whose address it is.
   */
  world: number | string;
  byte: number | string;
  anySource: number;
  anyTag: number;
  threadMultiple: number;
  /** The value of MPI_STATUS_IGNORE. */
  noStatus: number;
  /** The index of MPI_SOURCE among the ints of an MPI_Status. */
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
 * Identifies a library's ABI, or returns undefined for an unknown one. `version` comes from
 * MPI_Get_library_version. `standardVersion` is the major version from MPI_Abi_get_version, or -1
 * without the standard ABI. It is tested first, as a library with that ABI still names its maker.
 */
export function abiOf(version: string, standardVersion: number): Abi | undefined {
  if (standardVersion !== -1) return standardVersion === 1 ? STANDARD : undefined;
  if (version.includes("Open MPI")) return OPEN_MPI;
  return /MPICH|MVAPICH|Intel\(R\) MPI/.test(version) ? MPICH : undefined;
}
