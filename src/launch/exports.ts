import { Mpi } from "../api/mpi.js";
import { MpiError } from "../errors.js";
import { Membership } from "../runtime/membership.js";
import type { Session } from "../runtime/session.js";
import { ANY_SOURCE, ANY_TAG, PROC_NULL } from "../runtime/types.js";
import { startSingletonSession } from "./job/singleton.js";
import { createWorld, run } from "./world.js";

/** Where a rank's thread puts its exports, for every copy of the package in that thread to use. */
export const EXPORTS_KEY = Symbol.for("nicmpi.exports");

let world: Membership | undefined;

/** Points `mpi` at a new job. */
export function enterSession(session: Session): Membership {
  return (world = new Membership(session, session.dispatcher.world));
}

const mpi = new Mpi(() => world ?? enterSession(startSingletonSession()));

export const ownExports = { mpi, run, createWorld, MpiError, ANY_SOURCE, ANY_TAG, PROC_NULL };
