/** Reads what a valid WebAssembly module declares: its imports, exports, globals and data. */
import { Reader, type Section, SectionId } from "./binary.js";
import {
  type Instruction,
  Opcode,
  readConstant,
  readInstruction,
  unsupportedFeature,
} from "./instructions.js";

export enum ValueType {
  I32 = 0x7f,
  I64 = 0x7e,
  F32 = 0x7d,
  F64 = 0x7c,
}

export enum ExternalKind {
  Function,
  Table,
  Memory,
  Global,
}

export interface FunctionType {
  readonly parameters: readonly ValueType[];
  readonly results: readonly ValueType[];
}

export interface Import {
  readonly module: string;
  readonly name: string;
  readonly kind: ExternalKind;
  /** A function's type index, a table's or a memory's flags, or 1 for a mutable global. */
  readonly detail: number;
  /** The entry as it is encoded in the import section. */
  readonly encoded: Uint8Array;
}

export interface Export {
  readonly name: string;
  readonly kind: ExternalKind;
  readonly index: number;
}

export interface Global {
  readonly isMutable: boolean;
  readonly initial: Instruction;
}

export interface DataSegment {
  /** The first instruction of an active segment's address. A passive segment has none. */
  readonly address: Instruction | undefined;
}

/** What a position-independent module needs, from its `dylink.0` section. */
export interface Needs {
  readonly dataBytes: number;
  readonly dataAlignment: number;
  readonly tableEntries: number;
}

export const NO_NEEDS: Needs = { dataBytes: 0, dataAlignment: 1, tableEntries: 0 };

export interface Outline {
  readonly imports: readonly Import[];
  readonly exports: readonly Export[];
  /** The type of every function, the imported ones first. */
  readonly functions: readonly FunctionType[];
  /** The globals that the module defines. Their indices follow those of the imported ones. */
  readonly globals: readonly Global[];
  readonly data: readonly DataSegment[];
  /** The body of each function that the module defines. */
  readonly bodies: readonly Uint8Array[];
  readonly start: number | undefined;
  readonly definesMemory: boolean;
  /** Whether it bears the marks of a linker such as LLVM's, which lays out a stack in memory. */
  readonly isLinked: boolean;
  readonly hasThreadLocals: boolean;
  /** It is undefined unless the module is position-independent. */
  readonly needs: Needs | undefined;
}

const FUNCTION_TYPE = 0x60;
const LOWEST_PLAIN_TYPE = 0x69;
const DYLINK_MEMORY_INFO = 1;
const MEMORY_INIT = 8;

function readValueType(reader: Reader): ValueType {
  const type = reader.byte();
  if (type < LOWEST_PLAIN_TYPE) throw unsupportedFeature();
  return type;
}

function readFunctionType(reader: Reader): FunctionType {
  if (reader.byte() !== FUNCTION_TYPE) throw unsupportedFeature();
  return { parameters: reader.vector(readValueType), results: reader.vector(readValueType) };
}

function readImport(reader: Reader): Import {
  const start = reader.position;
  const [module, name] = [reader.name(), reader.name()];
  const kind: ExternalKind = reader.byte();
  if (kind > ExternalKind.Global) throw unsupportedFeature();
  if (kind === ExternalKind.Table || kind === ExternalKind.Global) readValueType(reader);
  const detail = reader.unsigned();
  if (kind === ExternalKind.Table || kind === ExternalKind.Memory) {
    // The flags say whether there is a maximum (1), and whether a memory is shared (2).
    if (detail > 3) throw unsupportedFeature();
    for (let limits = 1 + (detail & 1); limits > 0; limits--) reader.unsigned();
  }
  return { module, name, kind, detail, encoded: reader.bytes.subarray(start, reader.position) };
}

function readExport(reader: Reader): Export {
  return { name: reader.name(), kind: reader.byte(), index: reader.unsigned() };
}

function readGlobal(reader: Reader): Global {
  readValueType(reader);
  return { isMutable: reader.byte() === 1, initial: readConstant(reader) };
}

function readDataSegment(reader: Reader): DataSegment {
  const mode = reader.unsigned();
  if (mode === 2) reader.unsigned();
  const address = mode === 1 ? undefined : readConstant(reader);
  reader.sized();
  return { address };
}

/** The format is that of DynamicLinking.md in WebAssembly's tool conventions. */
function readNeeds(reader: Reader): Needs {
  while (!reader.isAtEnd) {
    const type = reader.byte();
    const info = new Reader(reader.sized());
    if (type !== DYLINK_MEMORY_INFO) continue;
    const [dataBytes, dataAlignment] = [info.unsigned(), 2 ** info.unsigned()];
    return { dataBytes, dataAlignment, tableEntries: info.unsigned() };
  }
  return NO_NEEDS;
}

/** Calls `visit` for each instruction of a function's body, with the range of its bytes. */
export function forEachInstruction(
  body: Uint8Array,
  visit: (instruction: Instruction, from: number, to: number) => void,
): void {
  const code = new Reader(body);
  code.vector(() => [code.unsigned(), readValueType(code)]);
  while (!code.isAtEnd) {
    const from = code.position;
    visit(readInstruction(code), from, code.position);
  }
}

/**
 * The linker calls the segment of thread-local variables ".tdata". In a module without names, it is
 * a passive segment that no instruction copies, as the code that starts a thread would do that.
 */
function hasThreadLocals(
  names: Reader | undefined,
  data: readonly DataSegment[],
  bodies: readonly Uint8Array[],
): boolean {
  if (Buffer.from(names?.bytes ?? []).includes("\x06.tdata")) return true;
  let uncopied = data.filter(({ address }) => address === undefined).length;
  for (const body of bodies) {
    forEachInstruction(body, ({ opcode, operand }) => {
      if (opcode === Opcode.Bulk && operand === MEMORY_INIT) uncopied--;
    });
  }
  return uncopied > 0;
}

export function outlineOf(sections: readonly Section[]): Outline {
  const readers = (id: SectionId): Reader[] =>
    sections.filter((section) => section.id === id).map(({ body }) => new Reader(body));
  const entries = <T>(id: SectionId, readEntry: (reader: Reader) => T): T[] =>
    readers(id).flatMap((reader) => reader.vector(readEntry));
  const custom = (name: string): Reader | undefined =>
    readers(SectionId.Custom).find((reader) => reader.name() === name);

  const types = entries(SectionId.Type, readFunctionType);
  const imports = entries(SectionId.Import, readImport);
  const typeIndices = [
    ...imports.filter(({ kind }) => kind === ExternalKind.Function).map(({ detail }) => detail),
    ...entries(SectionId.Function, (reader) => reader.unsigned()),
  ];
  const data = entries(SectionId.Data, readDataSegment);
  const bodies = entries(SectionId.Code, (reader) => reader.sized());
  const dylink = custom("dylink.0");
  return {
    imports,
    exports: entries(SectionId.Export, readExport),
    functions: typeIndices.map((index) => types[index]),
    globals: entries(SectionId.Global, readGlobal),
    data,
    bodies,
    start: readers(SectionId.Start).at(0)?.unsigned(),
    definesMemory: readers(SectionId.Memory).some((reader) => reader.unsigned() > 0),
    isLinked: (custom("producers") ?? custom("target_features")) !== undefined,
    hasThreadLocals: hasThreadLocals(custom("name"), data, bodies),
    needs: dylink && readNeeds(dylink),
  };
}
