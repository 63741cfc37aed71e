// Every rank runs this file. Each sends a greeting to rank 0, which prints them in order.
//
//   npx nicmpi -n 4 examples/hello.ts

import { mpi } from "nicmpi";

const greeting = `Hello from rank ${mpi.rank} of ${mpi.size}, on node ${mpi.node}`;

if (mpi.rank === 0) {
  console.log(greeting);
  for (let source = 1; source < mpi.size; source++) console.log(mpi.recv<string>(source));
} else {
  mpi.send(greeting, 0);
}
