import { MessagePort } from "node:worker_threads";

/**
 * The message ports that keep this thread's event loop alive. No documented call gives a thread's
 * handles: `process.getActiveResourcesInfo` gives only the names of their types.
 */
export function activePorts(): MessagePort[] {
  const handles = (process as unknown as { _getActiveHandles(): unknown[] })._getActiveHandles();
  return handles.filter((handle) => handle instanceof MessagePort);
}
