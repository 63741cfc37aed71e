// The part of the WebAssembly API that nicmpi uses. TypeScript has these types only for browsers.
declare namespace WebAssembly {
  class Memory {
    constructor(limits: { initial: number; maximum: number; shared: true });
    readonly buffer: SharedArrayBuffer;
  }

  // eslint-disable-next-line @typescript-eslint/no-extraneous-class -- a module is opaque
  class Module {
    constructor(bytes: Uint8Array);
  }

  class Global {
    constructor(type: { value: "i32"; mutable: boolean }, value: number);
    value: number;
  }

  class Table {
    constructor(type: { element: "anyfunc"; initial: number });
    grow(entries: number, value: unknown): number;
  }

  class LinkError extends Error {}

  class Instance {
    constructor(module: Module, imports: Record<string, Record<string, unknown>>);
    readonly exports: object;
  }
}
