import { MessagePort } from "node:worker_threads";

/**
 * Returns the message ports that keep this thread's event loop alive, which is how a rank's thread
 * finds piscina's ports. No documented call gives a thread's handles:
 * `process.getActiveResourcesInfo` gives only the names of their types.
 */
export function activePorts(): MessagePort[] {
  const handles = (process as unknown as { _getActiveHandles(): unknown[] })._getActiveHandles();
  return handles.filter((handle) => handle instanceof MessagePort);
}
