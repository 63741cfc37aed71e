/// <reference lib="esnext.disposable" preserve="true" />
/** `startService`, with which an application keeps a module loaded on ranks, and calls into it. */
import { ASYNC_DISPOSE } from "./async-dispose.js";
import { Launcher } from "./job/launcher.js";
import { pathOf } from "./job/submission.js";
import { reclaimMemory } from "./pool/reclaim.js";
import {
  type CallOptions,
  checkServiceOptions,
  type MapOptions,
  type ServiceOptions,
} from "./service/options.js";
import { ServiceRunner } from "./service/runner.js";

type AnyFunction = (...args: never) => unknown;
/** The type of a module that `startService` was told nothing of. */
type UnknownModule = Record<string, (...args: unknown[]) => unknown>;

type FunctionName<Module> = {
  [Name in keyof Module & string]: Module[Name] extends AnyFunction ? Name : never;
}[keyof Module & string];
/** The names of the functions that can be called with one argument. */
type MapName<Module> = {
  [Name in keyof Module & string]: Module[Name] extends (item: never) => unknown ? Name : never;
}[keyof Module & string];

type ArgumentsOf<Fn> = Fn extends (...args: infer Args) => unknown ? Args : never;
type ItemOf<Fn> = Fn extends (item: infer Item) => unknown ? Item : never;
type ResultOf<Fn> = Fn extends (...args: never) => infer Result ? Awaited<Result> : never;

type ArgumentSource<Args> = Readonly<Args> | ((rank: number) => Readonly<Args>);
/** The parameters of `call` after the name. `args` may be left out if the function needs none. */
type CallParameters<Args> = [] extends Args
  ? [args?: ArgumentSource<Args>, options?: CallOptions]
  : [args: ArgumentSource<Args>, options?: CallOptions];

/**
 * One long job, whose ranks have loaded a module and wait for calls. The module's state, and its
 * arrays, communicators and windows, last until `close` or a restart.
 */
export interface Service<Module = UnknownModule> extends AsyncDisposable {
  /** How many ranks there are. */
  readonly ranks: number;
  /** How many nodes the ranks are divided among. Each has its own memory and agent. */
  readonly nodes: number;
  /** How often a failure has cost the service its state, so that it must load the module again. */
  readonly restarts: number;
  /**
   * Has every rank call an export, once the calls before this one are over, and resolves with the
   * results in rank order. `args` is the Array of arguments, or a function from a rank to one.
   */
  call<Name extends FunctionName<Module>>(
    name: Name,
    ...rest: CallParameters<ArgumentsOf<Module[Name]>>
  ): Promise<ResultOf<Module[Name]>[]>;
  /**
   * Calls an export once for each item, on whichever rank is free, and yields the results. It reads
   * `items` only a bounded way ahead of the results taken. The function may not call collectives.
   */
  map<Name extends MapName<Module>>(
    name: Name,
    items: Iterable<ItemOf<Module[Name]>> | AsyncIterable<ItemOf<Module[Name]>>,
    options?: MapOptions,
  ): AsyncIterableIterator<ResultOf<Module[Name]>>;
  /** Ends any map, lets the calls already made finish, and then ends the threads. */
  close(): Promise<void>;
}

/**
 * Starts a service, and resolves once every rank has loaded the module. For typed calls, give the
 * module's type, as in `startService<typeof import("./model.ts")>(url)`.
 */
export async function startService<Module = UnknownModule>(
  module: string | URL,
  options: ServiceOptions = {},
): Promise<Service<Module>> {
  checkServiceOptions(options);
  const path = pathOf(module, "the module");
  const launcher = new Launcher({ ...options, signal: undefined } as ServiceOptions, {
    isOneJob: true,
    wantsResults: true,
  });
  const runner = new ServiceRunner(launcher, path, { ...options });
  try {
    await runner.start();
  } catch (error) {
    await launcher.close();
    await reclaimMemory();
    throw error;
  }
  const service: Service = {
    ranks: launcher.layout.ranks,
    nodes: launcher.layout.nodes,
    get restarts() {
      return runner.restarts;
    },
    call: (name, args = [], callOptions = {}) => runner.call(name, args, callOptions),
    map: (name, items, mapOptions = {}) => runner.map(name, items, mapOptions),
    close: () => runner.close(),
    [ASYNC_DISPOSE]: () => runner.close(),
  };
  return service as Service<Module>;
}
