/* The twin of everyday.ts, for Open MPI. That file describes the arguments and the output. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define WORLD MPI_COMM_WORLD
#define LENGTH 16

typedef struct {
  double input[LENGTH], into[LENGTH], second_into[LENGTH];
} Arrays;

static int rank, size, left, right, block;
/* The ranks divide an array among them, so there are no more of them than elements. */
static int counts[LENGTH], offsets[LENGTH];

static double input_of(int owner, int i, int iteration) {
  return 1000 * owner + 100 * (iteration % 2) + i + 1;
}

static double sum_below(int ranks, int i, int iteration) {
  double sum = 0;
  for (int owner = 0; owner < ranks; owner++) sum += input_of(owner, i, iteration);
  return sum;
}

static void allreduce_number(Arrays *a, int iteration) {
  MPI_Allreduce(a->input, a->into, 1, MPI_DOUBLE, MPI_SUM, WORLD);
}

static void allreduce(Arrays *a, int iteration) {
  MPI_Allreduce(a->input, a->into, LENGTH, MPI_DOUBLE, MPI_SUM, WORLD);
}

static void iallreduce(Arrays *a, int iteration) {
  MPI_Request request;
  MPI_Iallreduce(a->input, a->into, LENGTH, MPI_DOUBLE, MPI_SUM, WORLD, &request);
  MPI_Wait(&request, MPI_STATUS_IGNORE);
}

static void bcast(Arrays *a, int iteration) {
  int root = iteration % size;
  if (rank == root) memcpy(a->into, a->input, sizeof a->into);
  MPI_Bcast(a->into, LENGTH, MPI_DOUBLE, root, WORLD);
  MPI_Barrier(WORLD);
}

static void scan(Arrays *a, int iteration) {
  MPI_Scan(a->input, a->into, LENGTH, MPI_DOUBLE, MPI_SUM, WORLD);
  MPI_Barrier(WORLD);
}

/* nicmpi's alltoallv works out what each rank receives, so the twin must do that too. */
static void alltoallv(Arrays *a, int iteration) {
  int taken[LENGTH], starts[LENGTH];
  MPI_Alltoall(counts, 1, MPI_INT, taken, 1, MPI_INT, WORLD);
  for (int peer = 0, start = 0; peer < size; start += taken[peer++]) starts[peer] = start;
  MPI_Alltoallv(a->input, counts, offsets, MPI_DOUBLE, a->into, taken, starts, MPI_DOUBLE, WORLD);
}

static void sendrecv(Arrays *a, int iteration) {
  MPI_Sendrecv(a->input, LENGTH, MPI_DOUBLE, right, 0, a->into, LENGTH, MPI_DOUBLE, left,
               MPI_ANY_TAG, WORLD, MPI_STATUS_IGNORE);
}

static void halo(Arrays *a, int iteration) {
  MPI_Request requests[4];
  MPI_Irecv(a->into, LENGTH, MPI_DOUBLE, left, 0, WORLD, &requests[0]);
  MPI_Irecv(a->second_into, LENGTH, MPI_DOUBLE, right, 1, WORLD, &requests[1]);
  MPI_Isend(a->input, LENGTH, MPI_DOUBLE, right, 0, WORLD, &requests[2]);
  MPI_Isend(a->input, LENGTH, MPI_DOUBLE, left, 1, WORLD, &requests[3]);
  MPI_Waitall(4, requests, MPI_STATUSES_IGNORE);
}

/* What element `i` of `into` must hold after an iteration. */
static double first_sum(int i, int iteration) { return i == 0 ? sum_below(size, 0, iteration) : 0; }
static double whole_sum(int i, int iteration) { return sum_below(size, i, iteration); }
static double prefix_sum(int i, int iteration) { return sum_below(rank + 1, i, iteration); }
static double from_root(int i, int iteration) { return input_of(iteration % size, i, iteration); }
static double from_left(int i, int iteration) { return input_of(left, i, iteration); }
static double from_each(int i, int iteration) {
  return input_of(i / block, rank * block + i % block, iteration);
}

typedef struct {
  const char *name;
  void (*run)(Arrays *, int iteration);
  double (*expected)(int i, int iteration);
} Call;

static const Call CALLS[] = {
    {"allreduce-number", allreduce_number, first_sum},
    {"allreduce", allreduce, whole_sum},
    {"iallreduce", iallreduce, whole_sum},
    {"bcast", bcast, from_root},
    {"scan", scan, prefix_sum},
    {"alltoallv", alltoallv, from_each},
    {"sendrecv", sendrecv, from_left},
    {"halo", halo, from_left},
    {NULL, NULL, NULL},
};

static void fail(const char *problem) {
  fprintf(stderr, "everyday.c, rank %d: %s\n", rank, problem);
  MPI_Abort(WORLD, 1);
}

static double time_pass(const Call *call, Arrays sets[2], int iterations) {
  for (int set = 0; set < 2; set++) memset(sets[set].into, 0, sizeof sets[set].into);
  MPI_Barrier(WORLD);
  double start = MPI_Wtime();
  for (int i = 0; i < iterations; i++) call->run(&sets[i % 2], i);
  double elapsed = MPI_Wtime() - start;
  for (int last = iterations - 2; last < iterations; last++)
    for (int i = 0; i < LENGTH; i++)
      if (sets[last % 2].into[i] != call->expected(i, last)) fail("a result is wrong");
  return elapsed / iterations;
}

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(WORLD, &rank);
  MPI_Comm_size(WORLD, &size);
  left = (rank + size - 1) % size;
  right = (rank + 1) % size;
  block = LENGTH / size;
  for (int peer = 0; peer < size; peer++) counts[peer] = block, offsets[peer] = peer * block;

  const Call *call = CALLS;
  while (call->name != NULL && strcmp(call->name, argv[1]) != 0) call++;
  if (call->name == NULL) fail("no such call");
  static Arrays sets[2];
  for (int set = 0; set < 2; set++)
    for (int i = 0; i < LENGTH; i++) sets[set].input[i] = input_of(rank, i, set);

  int passes = argc - 2;
  double seconds[passes], slowest[passes];
  for (int pass = 0; pass < passes; pass++) seconds[pass] = time_pass(call, sets, atoi(argv[2 + pass]));
  MPI_Reduce(seconds, slowest, passes, MPI_DOUBLE, MPI_MAX, 0, WORLD);
  for (int pass = 0; rank == 0 && pass < passes; pass++)
    printf("%g%c", slowest[pass], pass + 1 < passes ? ' ' : '\n');
  return MPI_Finalize();
}
