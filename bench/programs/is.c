/*
 * The C equivalent of examples/nas/is.ts: IS, the integer sort of NASA's NAS Parallel Benchmarks
 * (NPB 3.4).
 *
 * The arguments are a class from is-classes.ts: log2Keys, log2MaxKey and log2Buckets, and then the
 * index, rank, step and lag of each probe.
 */
#include <mpi.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define WORLD MPI_COMM_WORLD

enum { SEED = 314159265, MULTIPLIER = 1220703125, ITERATIONS = 10, PROBES = 5 };

static int rank, size;
static int total_keys, max_key, buckets, shift;
static struct {
  int index, rank, step, lag;
} probes[PROBES];

/* This rank's block of the keys. */
static int *keys, first_index, key_count;
static int *my_counts, *all_counts, *outgoing, *incoming, incoming_room;

/* The ranking. For a key in [low, high), smaller[key] keys of the whole array are smaller. */
static int *smaller, low, high, keys_before, received;

static int *integers(size_t count) {
  int *array = calloc(count + 1, sizeof(int));
  if (array == NULL) MPI_Abort(WORLD, 1);
  return array;
}

static uint64_t times(uint64_t a, uint64_t b) { return a * b & ((UINT64_C(1) << 46) - 1); }

static void generate_keys(void) {
  uint64_t state = SEED, power = MULTIPLIER;
  for (int64_t skip = 4 * (int64_t)first_index; skip > 0; skip /= 2, power = times(power, power))
    if (skip % 2 == 1) state = times(state, power);
  for (int i = 0; i < key_count; i++) {
    uint64_t sum = 0;
    for (int draw = 0; draw < 4; draw++) sum += state = times(state, MULTIPLIER);
    keys[i] = sum / ((UINT64_C(1) << 48) / max_key);
  }
}

static bool holds(int index) { return first_index <= index && index < first_index + key_count; }

/* The hot loops take all that they need as arguments, so that no store can alias any of it. */

static void count(int *restrict counts, const int *restrict from, int length, int by) {
  for (int i = 0; i < length; i++) counts[from[i] >> by]++;
}

static void group(int *restrict to, int *restrict next, const int *restrict from, int length,
                  int by) {
  for (int i = 0; i < length; i++) to[next[from[i] >> by]++] = from[i];
}

/* Sets each of `sums` to `base` plus the counts before it, and gives the sum of all. */
static int prefix_sums(int *sums, const int *counts, int length, int base) {
  for (int i = 0; i < length; i++) {
    int here = counts[i];
    sums[i] = base;
    base += here;
  }
  return base;
}

/* Gives each bucket to the rank that would hold its middle key if all loads were equal. */
static void deal_buckets(int *send_counts) {
  memset(send_counts, 0, size * sizeof(int));
  low = high = keys_before = 0;
  for (int bucket = 0, dealt = 0; bucket < buckets; dealt += all_counts[bucket++]) {
    int owner = (int64_t)(dealt + all_counts[bucket] / 2) * size / total_keys;
    if (owner >= size) owner = size - 1;
    if (owner < rank) low += 1 << shift, keys_before += all_counts[bucket];
    if (owner <= rank) high += 1 << shift;
    send_counts[owner] += my_counts[bucket];
  }
}

static void change_keys_and_rank(int iteration) {
  if (holds(iteration)) keys[iteration - first_index] = iteration;
  if (holds(iteration + ITERATIONS))
    keys[iteration + ITERATIONS - first_index] = max_key - iteration;

  memset(my_counts, 0, buckets * sizeof(int));
  count(my_counts, keys, key_count, shift);
  MPI_Allreduce(my_counts, all_counts, buckets, MPI_INT, MPI_SUM, WORLD);
  int send_counts[size], send_offsets[size], receive_counts[size], receive_offsets[size];
  deal_buckets(send_counts);
  prefix_sums(my_counts, my_counts, buckets, 0);
  group(outgoing, my_counts, keys, key_count, shift);

  MPI_Alltoall(send_counts, 1, MPI_INT, receive_counts, 1, MPI_INT, WORLD);
  prefix_sums(send_offsets, send_counts, size, 0);
  received = prefix_sums(receive_offsets, receive_counts, size, 0);
  if (received > incoming_room) {
    /* Only the untimed pass reallocates, as the spare room covers a bucket that moves later. */
    free(incoming);
    incoming = integers(incoming_room = received + total_keys / 32);
  }
  MPI_Alltoallv(outgoing, send_counts, send_offsets, MPI_INT, incoming, receive_counts,
                receive_offsets, MPI_INT, WORLD);

  memset(smaller + low, 0, (high - low) * sizeof(int));
  count(smaller, incoming, received, 0);
  prefix_sums(smaller + low, smaller + low, high - low, keys_before);
}

/* Only the rank that owns a probe's key can check it, so each passed check is counted once. */
static int count_passing_probes(int iteration) {
  int probe_keys[PROBES], passes = 0;
  for (int i = 0; i < PROBES; i++)
    probe_keys[i] = holds(probes[i].index) ? keys[probes[i].index - first_index] : 0;
  MPI_Allreduce(MPI_IN_PLACE, probe_keys, PROBES, MPI_INT, MPI_SUM, WORLD);
  for (int i = 0; i < PROBES; i++) {
    int key = probe_keys[i];
    int expected = probes[i].rank + probes[i].step * (iteration - probes[i].lag);
    passes += low <= key && key < high && smaller[key] == expected;
  }
  return passes;
}

/* Puts each key where the ranking says. They must ascend across all ranks, with none lost. */
static bool is_fully_sorted(void) {
  int *placed = integers(received);
  for (int i = 0; i < received; i++) placed[smaller[incoming[i]]++ - keys_before] = incoming[i];
  int last = received > 0 ? placed[received - 1] : 0, previous = 0;
  MPI_Exscan(&last, &previous, 1, MPI_INT, MPI_MAX, WORLD);
  if (rank == 0) previous = 0;

  enum { DESCENTS, KEYS_GAINED, CHANGE_IN_SUM, FAULTS };
  int64_t faults[FAULTS] = {[KEYS_GAINED] = received - key_count};
  for (int i = 0; i < received; previous = placed[i++]) {
    faults[DESCENTS] += placed[i] < previous;
    faults[CHANGE_IN_SUM] += placed[i];
  }
  for (int i = 0; i < key_count; i++) faults[CHANGE_IN_SUM] -= keys[i];
  MPI_Allreduce(MPI_IN_PLACE, faults, FAULTS, MPI_INT64_T, MPI_SUM, WORLD);
  free(placed);
  return faults[DESCENTS] == 0 && faults[KEYS_GAINED] == 0 && faults[CHANGE_IN_SUM] == 0;
}

static void read_class(char **words) {
  total_keys = 1 << atoi(words[0]);
  max_key = 1 << atoi(words[1]);
  buckets = 1 << atoi(words[2]);
  shift = atoi(words[1]) - atoi(words[2]);
  for (int i = 0; i < PROBES; i++) {
    char **probe = words + 3 + 4 * i;
    probes[i].index = atoi(probe[0]);
    probes[i].rank = atoi(probe[1]);
    probes[i].step = atoi(probe[2]);
    probes[i].lag = atoi(probe[3]);
  }
}

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(WORLD, &rank);
  MPI_Comm_size(WORLD, &size);
  if (argc != 4 + 4 * PROBES) {
    fputs("usage: is LOG2_KEYS LOG2_MAX_KEY LOG2_BUCKETS, and 5 of INDEX RANK STEP LAG\n", stderr);
    MPI_Abort(WORLD, 2);
  }
  read_class(argv + 1);
  first_index = (int64_t)total_keys * rank / size;
  key_count = (int64_t)total_keys * (rank + 1) / size - first_index;
  keys = integers(key_count);
  outgoing = integers(key_count);
  my_counts = integers(buckets);
  all_counts = integers(buckets);
  smaller = integers(max_key);
  generate_keys();

  change_keys_and_rank(1);
  int passes = 0;
  MPI_Barrier(WORLD);
  double start = MPI_Wtime();
  for (int iteration = 1; iteration <= ITERATIONS; iteration++) {
    change_keys_and_rank(iteration);
    passes += count_passing_probes(iteration);
  }
  double seconds = MPI_Wtime() - start;
  MPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, WORLD);

  MPI_Allreduce(MPI_IN_PLACE, &passes, 1, MPI_INT, MPI_SUM, WORLD);
  bool verified = is_fully_sorted() && passes == ITERATIONS * PROBES;
  if (rank == 0) {
    printf("Mop/s        = %.2f\n", (double)ITERATIONS * total_keys / seconds / 1e6);
    printf("Verification = %s\n", verified ? "SUCCESSFUL" : "UNSUCCESSFUL");
  }
  MPI_Finalize();
  return verified ? 0 : 1;
}
