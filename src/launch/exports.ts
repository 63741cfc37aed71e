/** Creates the values that the package exports, including this thread's `mpi` object. */
import { Mpi } from "../api/mpi.js";
import { MpiError } from "../errors.js";
import { Membership } from "../runtime/membership.js";
import type { Session } from "../runtime/session.js";
import { ANY_SOURCE, ANY_TAG, PROC_NULL } from "../runtime/types.js";
import { startSingletonSession } from "./job/singleton.js";
import { startService } from "./service.js";
import { createWorld, run } from "./world.js";

/** This rank's membership of the world communicator in the current job. */
let world: Membership | undefined;

/** Makes `mpi` refer to the world communicator of a new job's session. */
export function enterSession(session: Session): Membership {
  return (world = new Membership(session, session.dispatcher.world));
}

const mpi = new Mpi(() => world ?? enterSession(startSingletonSession()));

export const ownExports = {
  mpi,
  run,
  createWorld,
  startService,
  MpiError,
  ANY_SOURCE,
  ANY_TAG,
  PROC_NULL,
};
