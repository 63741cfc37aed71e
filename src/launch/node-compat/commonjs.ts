/**
 * Runs text as a CommonJS module. `Module#_compile` is undocumented, but every CommonJS loader hook
 * depends on it.
 */
import { createRequire, Module } from "node:module";

interface CompilableModule extends Module {
  _compile(code: string, filename: string): void;
}

/** Keeps main modules alive, since Node drops a module's source map when it is collected. */
const mainModules: Module[] = [];

/** Runs `code`, whose `require` and `import()` resolve as in `path`, and returns its exports. */
export function runAsModule(code: string, path: string): unknown {
  const module = createModule(path);
  module._compile(code, path);
  return module.exports;
}

/** Runs `code`, the text of `filename`, as the main module `entry`, and returns its exports. */
export function runAsMainModule(code: string, filename: string, entry: string): unknown {
  const module = createModule(entry);
  mainModules.push(module);
  // Node copies this deprecated property into `require.main` whenever it makes a `require`.
  Reflect.set(process, "mainModule", module);
  module._compile(code, filename);
  module.loaded = true;
  return module.exports;
}

/** Whether `require` can load ES modules. A Node that lacks this property cannot. */
export function canRequireEsModules(): boolean {
  return Boolean(process.features.require_module);
}

/** An empty module whose `require` starts from `path`. */
function createModule(path: string): CompilableModule {
  const module = new Module(path) as CompilableModule;
  module.filename = path;
  module.paths = createRequire(path).resolve.paths("any-package") ?? [];
  return module;
}
