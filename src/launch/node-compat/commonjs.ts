/**
 * Runs text as a CommonJS module. `Module#_compile` is undocumented, but every CommonJS loader hook
 * depends on it.
 */
import { createRequire, Module } from "node:module";

interface CompilableModule extends Module {
  _compile(code: string, filename: string): void;
}

/** Node drops a CommonJS module's source map when the module is collected. */
const mainModules: Module[] = [];

/** Gives the exports of `code`, whose `require` and `import()` resolve as they would in `path`. */
export function runAsModule(code: string, path: string): unknown {
  const module = createModule(path);
  module._compile(code, path);
  return module.exports;
}

/** Gives the exports of `code`, the text of `filename`, which runs as the main module `entry`. */
export function runAsMainModule(code: string, filename: string, entry: string): unknown {
  const module = createModule(entry);
  mainModules.push(module);
  // Node copies this deprecated property into `require.main` whenever it makes a `require`.
  Reflect.set(process, "mainModule", module);
  module._compile(code, filename);
  module.loaded = true;
  return module.exports;
}

/** Older versions of Node lack this property of `process.features`, and the feature with it. */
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
