/**
 * Refuses a kernel that takes one of AssemblyScript's own objects, such as an `Int32Array`. It
 * would be given the address of bare elements, and take some of them for the object's pointer and
 * length.
 */
import type Binaryen from "binaryen";
import { UnusableKernels } from "../../kernels/binary.js";
import { LIBRARY } from "./sources.js";

/** The little of the compiler's `Program` that is read here. */
interface Program {
  instancesByName: Map<
    string,
    { signature?: { parameterTypes: { isManaged: boolean; toString(): string }[] } }
  >;
}

/** A transform for AssemblyScript's compiler, which adds the two fields to its prototype. */
export class ParameterCheck {
  declare readonly program: Program;
  declare readonly binaryen: typeof Binaryen;

  afterCompile(module: Binaryen.Module): void {
    for (let i = 0; i < module.getNumExports(); i++) {
      const { name, value } = this.binaryen.getExportInfo(module.getExportByIndex(i));
      // A function with optional parameters is exported through a wrapper with this suffix.
      const kernel = this.program.instancesByName.get(value.replace(/@varargs$/, ""));
      const type = kernel?.signature?.parameterTypes.find(({ isManaged }) => isManaged);
      if (type === undefined) continue;
      const typeName = type.toString().replace(/[^<>,(\s]*\//g, "");
      throw new UnusableKernels(
        `its kernel ${name} has a parameter of type ${typeName}, but an array from mpi.alloc ` +
          `arrives as a bare address. Use I32Array, F64Array or the like, from "${LIBRARY}"`,
      );
    }
  }
}
