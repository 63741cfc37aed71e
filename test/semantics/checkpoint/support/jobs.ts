import { folderWith } from "../../../support/command.js";

/** Runs bodies on a world, as successive jobs with one new checkpoint folder. */
export function jobsOn(world, options = {}) {
  const folder = folderWith();
  const run = (body) => world.run(body, undefined, { checkpointDir: folder, ...options });
  return Object.assign(run, { folder });
}
