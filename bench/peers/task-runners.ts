/** A service and a piscina pool with as many threads, which both run programs/tasks.ts. */
import { type Service, startService } from "nicmpi";
import type { Piscina } from "piscina";
import { programFile } from "../files.js";
import type * as tasks from "../programs/tasks.js";
import { startPool } from "./node.js";

export interface TaskRunners {
  service: Service<typeof tasks>;
  pool: Piscina;
  close(): Promise<void>;
}

export async function startTaskRunners(threads: number): Promise<TaskRunners> {
  const service = await startService<typeof tasks>(programFile("tasks.ts"), { ranks: threads });
  const pool = startPool("tasks.ts", threads);
  // The service's ranks have loaded the module, so the pool's threads must too.
  await Promise.all(Array.from({ length: threads }, () => pool.run(20, { name: "spin" })));
  const close = async (): Promise<void> => {
    await Promise.all([service.close(), pool.destroy()]);
  };
  return { service, pool, close };
}
