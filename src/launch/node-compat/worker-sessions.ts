/**
 * Lets the launcher's thread act as a debugger of the worker threads, through the inspector's
 * experimental NodeWorker domain.
 */
import type { Session } from "node:inspector";

/**
 * Attaches `session` to every worker, present and future. A paused thread stays paused only while
 * another thread or process is attached to it, so this lets a rank wait for a debugger to arrive.
 */
export function attachToWorkers(session: Session): void {
  session.connect();
  session.post("NodeWorker.enable", { waitForDebuggerOnStart: false });
}

/** Resumes those of the threads that are paused, because Node cannot end a thread in a pause. */
export function resumeWorkers(session: Session, threadIds: readonly number[]): void {
  session.on("NodeWorker.attachedToWorker", ({ params: { sessionId, workerInfo } }) => {
    if (!threadIds.includes(Number(workerInfo.workerId))) return;
    // The worker is only ready for messages once this event has been handled.
    queueMicrotask(() => {
      for (const [id, method] of ["Debugger.enable", "Debugger.resume"].entries()) {
        const message = JSON.stringify({ id, method });
        session.post("NodeWorker.sendMessageToWorker", { sessionId, message });
      }
    });
  });
  attachToWorkers(session);
}
