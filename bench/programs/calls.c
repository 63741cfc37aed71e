/*
 * The C equivalent of calls.ts, for Open MPI. Keep the two in step.
 *
 * Each line of standard input specifies one sample: "operation bytes window warm-up iterations".
 * Rank 0 prints the slowest rank's seconds per operation. A rank that waited for the next line
 * in an MPI call would spin, so rank 0 forwards the lines through FIFOs in the folder argv[1].
 */
#define _POSIX_C_SOURCE 200809L
#include <mpi.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define WORLD MPI_COMM_WORLD

static int rank, size;

static void require(bool holds, const char *problem) {
  if (holds) return;
  fprintf(stderr, "calls.c, rank %d: %s\n", rank, problem);
  MPI_Abort(WORLD, 1);
}

/* The current sample's operands. Every block has `length` elements, as `counts` repeats. */
static double *input, *into;
static int length, window, *counts, *offsets;

static void ping_pong(void) {
  int partner = rank ^ 1;
  if (rank < partner) MPI_Send(input, length, MPI_DOUBLE, partner, 0, WORLD);
  MPI_Recv(into, length, MPI_DOUBLE, partner, 0, WORLD, MPI_STATUS_IGNORE);
  if (rank > partner) MPI_Send(input, length, MPI_DOUBLE, partner, 0, WORLD);
}

static void bandwidth(void) {
  int partner = rank ^ 1;
  double receipt = 0;
  MPI_Request requests[window];
  for (int i = 0; i < window; i++) {
    if (rank < partner)
      MPI_Isend(input + i * length, length, MPI_DOUBLE, partner, 0, WORLD, &requests[i]);
    else
      MPI_Irecv(into + i * length, length, MPI_DOUBLE, partner, 0, WORLD, &requests[i]);
  }
  MPI_Waitall(window, requests, MPI_STATUSES_IGNORE);
  if (rank < partner)
    MPI_Recv(&receipt, 1, MPI_DOUBLE, partner, 0, WORLD, MPI_STATUS_IGNORE);
  else
    MPI_Send(&receipt, 1, MPI_DOUBLE, partner, 0, WORLD);
}

static void barrier(void) { MPI_Barrier(WORLD); }

static void bcast(void) {
  MPI_Bcast(rank == 0 ? input : into, length, MPI_DOUBLE, 0, WORLD);
  barrier();
}

static void reduce(void) {
  MPI_Reduce(input, into, length, MPI_DOUBLE, MPI_SUM, 0, WORLD);
  barrier();
}

static void allreduce(void) { MPI_Allreduce(input, into, length, MPI_DOUBLE, MPI_SUM, WORLD); }

static void scan(void) {
  MPI_Scan(input, into, length, MPI_DOUBLE, MPI_SUM, WORLD);
  barrier();
}

static void exscan(void) {
  MPI_Exscan(input, into, length, MPI_DOUBLE, MPI_SUM, WORLD);
  barrier();
}

static void reduce_scatter(void) {
  MPI_Reduce_scatter(input, into, counts, MPI_DOUBLE, MPI_SUM, WORLD);
}

static void gather(void) {
  MPI_Gather(input, length, MPI_DOUBLE, into, length, MPI_DOUBLE, 0, WORLD);
  barrier();
}

static void gatherv(void) {
  MPI_Gatherv(input, length, MPI_DOUBLE, into, counts, offsets, MPI_DOUBLE, 0, WORLD);
  barrier();
}

static void scatter(void) {
  MPI_Scatter(input, length, MPI_DOUBLE, into, length, MPI_DOUBLE, 0, WORLD);
  barrier();
}

static void scatterv(void) {
  MPI_Scatterv(input, counts, offsets, MPI_DOUBLE, into, length, MPI_DOUBLE, 0, WORLD);
  barrier();
}

static void allgather(void) {
  MPI_Allgather(input, length, MPI_DOUBLE, into, length, MPI_DOUBLE, WORLD);
}

static void allgatherv(void) {
  MPI_Allgatherv(input, length, MPI_DOUBLE, into, counts, offsets, MPI_DOUBLE, WORLD);
}

static void alltoall(void) {
  MPI_Alltoall(input, length, MPI_DOUBLE, into, length, MPI_DOUBLE, WORLD);
}

static void alltoallv(void) {
  MPI_Alltoallv(input, counts, offsets, MPI_DOUBLE, into, counts, offsets, MPI_DOUBLE, WORLD);
}

/* A block of the result is the sum of block `block` of the inputs of `ranks` ranks from `first`. */
typedef struct {
  int first, ranks, block;
} origin;

static origin from_partner(int block) { return (origin){rank ^ 1, 1, block}; }
static origin from_root(int block) { return (origin){0, 1, 0}; }
static origin total(int block) { return (origin){0, size, 0}; }
static origin up_to_here(int block) { return (origin){0, rank + 1, 0}; }
static origin before_here(int block) { return (origin){0, rank, 0}; }
static origin share_of_total(int block) { return (origin){0, size, rank}; }
static origin gathered(int block) { return (origin){block, 1, 0}; }
static origin scattered(int block) { return (origin){0, 1, rank}; }
static origin swapped(int block) { return (origin){block, 1, rank}; }

/* These return how many blocks this rank has in its input or in its result. */
static int none(void) { return 0; }
static int one(void) { return 1; }
static int all(void) { return size; }
static int root_one(void) { return rank == 0; }
static int others_one(void) { return rank != 0; }
static int root_all(void) { return rank == 0 ? size : 0; }
static int even_window(void) { return rank % 2 == 0 ? window : 0; }
static int odd_window(void) { return rank % 2 == 1 ? window : 0; }

static const struct call {
  const char *name;
  void (*iterate)(void);
  int (*input_count)(void), (*result_count)(void);
  origin (*origin_of)(int block);
} CALLS[] = {
    {"ping-pong", ping_pong, one, one, from_partner},
    {"bandwidth", bandwidth, even_window, odd_window, from_partner},
    {"barrier", barrier, none, none, NULL},
    {"bcast", bcast, root_one, others_one, from_root},
    {"reduce", reduce, one, root_one, total},
    {"allreduce", allreduce, one, one, total},
    {"scan", scan, one, one, up_to_here},
    {"exscan", exscan, one, others_one, before_here},
    {"reduceScatter", reduce_scatter, all, one, share_of_total},
    {"gather", gather, one, root_all, gathered},
    {"gatherv", gatherv, one, root_all, gathered},
    {"scatter", scatter, root_all, one, scattered},
    {"scatterv", scatterv, root_all, one, scattered},
    {"allgather", allgather, one, all, gathered},
    {"allgatherv", allgatherv, one, all, gathered},
    {"alltoall", alltoall, all, all, swapped},
    {"alltoallv", alltoallv, all, all, swapped},
};

static const struct call *call_named(const char *name) {
  for (size_t i = 0; i < sizeof CALLS / sizeof *CALLS; i++)
    if (strcmp(CALLS[i].name, name) == 0) return &CALLS[i];
  return NULL;
}

/* The arrays only grow, so that samples do not keep paying for new pages. */
static void reserve(double **array, size_t *room, size_t elements) {
  if (elements <= *room) return;
  free(*array);
  void *memory = NULL;
  int failure = posix_memalign(&memory, sysconf(_SC_PAGESIZE), elements * sizeof(double));
  require(failure == 0, "out of memory");
  *array = memory;
  *room = elements;
}

static double element(int owner, int i) { return (owner + 1) * 134217728.0 + i; }

static void check(const double *result, origin from) {
  double start = 0;
  for (int i = 0; i < from.ranks; i++) start += element(from.first + i, from.block * length);
  int wrong = 0;
  for (int i = 0; i < length; i++) wrong += result[i] != start + (double)from.ranks * i;
  require(wrong == 0, "wrong result");
}

static double sample(const char *spec) {
  char name[32];
  int bytes, warm_up, iterations;
  int fields = sscanf(spec, "%31s %d %d %d %d", name, &bytes, &window, &warm_up, &iterations);
  require(fields == 5, "bad spec");
  const struct call *call = call_named(name);
  require(call != NULL, "unknown operation");

  length = bytes / sizeof(double);
  int given = call->input_count() * length, taken = call->result_count() * length;
  static size_t input_room, into_room;
  /* MPI_Exscan may write to rank 0's array, though that rank has no result. */
  reserve(&into, &into_room, taken > length ? taken : length);
  reserve(&input, &input_room, given);
  for (int i = 0; i < given; i++) input[i] = element(rank, i);
  for (int i = 0; i < size; i++) counts[i] = length, offsets[i] = i * length;

  for (int i = 0; i < warm_up; i++) call->iterate();
  for (int i = 0; i < taken; i++) into[i] = 0;
  barrier();
  double start = MPI_Wtime();
  for (int i = 0; i < iterations; i++) call->iterate();
  double seconds = MPI_Wtime() - start, slowest;
  MPI_Allreduce(&seconds, &slowest, 1, MPI_DOUBLE, MPI_MAX, WORLD);

  for (int block = 0; block < call->result_count(); block++)
    check(into + block * length, call->origin_of(block));
  barrier(); /* The next side's sample starts once rank 0 prints, so all work must be over. */
  return slowest / iterations / (call->iterate == ping_pong ? 2 : 1);
}

/* The writer and the reader both call this. The first makes the FIFO and waits for the other. */
static FILE *open_fifo(const char *folder, int reader, const char *mode) {
  char path[4096];
  snprintf(path, sizeof path, "%s/specs-%d-of-%d", folder, reader, size);
  mkfifo(path, 0600);
  FILE *fifo = fopen(path, mode);
  require(fifo != NULL, "cannot open a FIFO");
  return fifo;
}

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(WORLD, &rank);
  MPI_Comm_size(WORLD, &size);
  require(argc == 2, "usage: calls FOLDER");
  int count_of[size], offset_of[size];
  counts = count_of;
  offsets = offset_of;

  int follower_count = rank == 0 ? size - 1 : 0;
  FILE *followers[size];
  for (int i = 0; i < follower_count; i++) followers[i] = open_fifo(argv[1], i + 1, "w");
  FILE *specs = rank == 0 ? stdin : open_fifo(argv[1], rank, "r");

  char spec[128];
  while (fgets(spec, sizeof spec, specs) != NULL) {
    for (int i = 0; i < follower_count; i++) {
      fputs(spec, followers[i]);
      fflush(followers[i]);
    }
    double seconds = sample(spec);
    if (rank == 0) printf("%.9e\n", seconds);
    fflush(stdout);
  }

  for (int i = 0; i < follower_count; i++) fclose(followers[i]);
  MPI_Finalize();
  return 0;
}
