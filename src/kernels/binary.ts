/**
 * Reads and writes the encodings of WebAssembly's binary format (Core Specification, chapter 5). A
 * module is eight bytes of header followed by sections, each of which has an id, a length and a
 * body. Most bodies are a count followed by that many entries.
 */

/** Says why a file cannot be used as kernels. The message continues "cannot load FILE: ". */
export class UnusableKernels extends Error {}

export enum SectionId {
  Custom = 0,
  Type = 1,
  Import = 2,
  Function = 3,
  Memory = 5,
  Global = 6,
  Export = 7,
  Start = 8,
  Element = 9,
  Code = 10,
  Data = 11,
  DataCount = 12,
}

export interface Section {
  readonly id: SectionId;
  body: Uint8Array;
}

export const HEADER = Uint8Array.of(0, 0x61, 0x73, 0x6d, 1, 0, 0, 0);

export class Reader {
  position = 0;

  constructor(readonly bytes: Uint8Array) {}

  get isAtEnd(): boolean {
    return this.position >= this.bytes.length;
  }

  byte(): number {
    return this.take(1)[0];
  }

  /** Reads a LEB128 number. It also steps over a signed one, whose value it does not give. */
  unsigned(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  take(length: number): Uint8Array {
    if (this.position + length > this.bytes.length)
      throw new UnusableKernels("one of its sections is cut short");
    return this.bytes.subarray(this.position, (this.position += length));
  }

  /** Reads bytes that are preceded by their length. */
  sized(): Uint8Array {
    return this.take(this.unsigned());
  }

  name(): string {
    return Buffer.from(this.sized()).toString();
  }

  vector<T>(readEntry: (reader: Reader) => T): T[] {
    return Array.from({ length: this.unsigned() }, () => readEntry(this));
  }
}

/** Encodes a number that is not negative, so that it reads the same as signed or as unsigned. */
export function encodeNumber(value: number): number[] {
  return value < 0x40 ? [value] : [(value & 0x7f) | 0x80, ...encodeNumber(value >>> 7)];
}

export function encodeSized(bytes: Uint8Array): Uint8Array {
  return Buffer.concat([Uint8Array.from(encodeNumber(bytes.length)), bytes]);
}

export function encodeVector(entries: readonly Uint8Array[]): Uint8Array {
  return Buffer.concat([Uint8Array.from(encodeNumber(entries.length)), ...entries]);
}

export function readSections(module: Uint8Array): Section[] {
  const reader = new Reader(module.subarray(HEADER.length));
  const sections: Section[] = [];
  while (!reader.isAtEnd) sections.push({ id: reader.byte(), body: reader.sized() });
  return sections;
}

export function encodeSections(sections: readonly Section[]): Uint8Array {
  const parts = sections.flatMap(({ id, body }) => [Uint8Array.of(id), encodeSized(body)]);
  return Buffer.concat([HEADER, ...parts]);
}

/** Adds an entry at the end of a global or export section, which is created if it is absent. */
export function appendEntry(sections: Section[], id: SectionId, entry: Uint8Array): void {
  const section = sections.find((other) => other.id === id);
  if (section === undefined) {
    const next = sections.findIndex((other) => other.id > id && other.id <= SectionId.DataCount);
    sections.splice(next < 0 ? sections.length : next, 0, { id, body: encodeVector([entry]) });
    return;
  }
  const reader = new Reader(section.body);
  const count = Uint8Array.from(encodeNumber(reader.unsigned() + 1));
  section.body = Buffer.concat([count, section.body.subarray(reader.position), entry]);
}

export function appendExport(sections: Section[], name: string, kind: number, index: number): void {
  const entry = Uint8Array.of(...encodeSized(Buffer.from(name)), kind, ...encodeNumber(index));
  appendEntry(sections, SectionId.Export, entry);
}
