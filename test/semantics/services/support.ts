import { afterAll } from "vitest";
import { startService } from "../../../dist/index.js";

export const MODULE = new URL("./module.ts", import.meta.url);

export const newGates = () => new Int32Array(new SharedArrayBuffer(64));
export const failureOf = (promise) =>
  promise.then(
    (value) => ({ value }),
    (error) => error,
  );

/** Takes a map's results until it ends, and gives them with its error, if it has one. */
export async function drain(results) {
  const values = [];
  try {
    for await (const value of results) values.push(value);
    return { values };
  } catch (error) {
    return { values, error };
  }
}

/**
 * A service of module.ts for a test file, started on first use. `perform` and `mapWith` run a
 * function that travels as source, and `restartsDuring` counts the restarts that `action` causes.
 */
export function useService(options) {
  let starting;
  afterAll(async () => (await starting)?.close());
  return async () => {
    const service = await (starting ??= startService(MODULE, options));
    return {
      service,
      perform: (body, args = [], callOptions = {}) =>
        service.call("perform", [String(body), ...args], callOptions),
      async mapWith(body, items, args = [], mapOptions = {}) {
        await service.call("define", [String(body), ...args]);
        return service.map("apply", items, mapOptions);
      },
      async restartsDuring(action) {
        const [before] = await service.call("count");
        const restartsBefore = service.restarts;
        await action();
        const restarts = service.restarts - restartsBefore;
        const [after] = await service.call("count");
        if (after !== (restarts === 0 ? before + 1 : 1))
          throw new Error(`after ${restarts} restarts, the module's count is ${after}`);
        return restarts;
      },
    };
  };
}
