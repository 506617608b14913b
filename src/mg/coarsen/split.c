/*
  The first pass of J. Ruge and K. Stueben's splitting ("Algebraic multigrid", in Multigrid Methods, SIAM, 1987), on each
  rank by itself. The next coarse point is the one on which most others depend, where fine points count twice.
*/
#include "mg/coarsen/strength.h"

/* A circular list of the undecided points for each measure. The head of that for measure m is the link n + m. */
typedef struct {
  VIMGIndex previous, next, measure;
} Link;

typedef struct {
  VIMGIndex n, top;
  Link     *link;
} Queue;

static inline void Remove(Queue *q, VIMGIndex i)
{
  const Link link = q->link[i];

  q->link[link.previous].next = link.next;
  q->link[link.next].previous = link.previous;
}

static inline void Append(Queue *q, VIMGIndex i, VIMGIndex measure)
{
  const VIMGIndex head = q->n + measure, last = q->link[head].previous;

  q->link[i]         = (Link){last, head, measure};
  q->link[last].next = q->link[head].previous = i;
  q->top                                      = PetscMax(q->top, measure);
}

/* Changes the measure of the undecided points on which i depends. */
static inline void Reweigh(const VIMGStrength *S, const VIMGFlag kind[], VIMGIndex i, VIMGIndex change, Queue *q)
{
  VIMGForEdges(S, i, e) {
    if (e->column >= S->n || kind[e->column] != VIMG_UNDECIDED) continue;
    Remove(q, e->column);
    Append(q, e->column, q->link[e->column].measure + change);
  }
}

/* Lists the points that depend on each. */
static PetscErrorCode Transpose(const VIMGStrength *S, VIMGIndex *start[], VIMGIndex *dependent[])
{
  PetscFunctionBegin;
  PetscCall(VIMGCalloc1(S->n + 2, start));
  PetscCall(VIMGMalloc1(S->start[S->n], dependent));

  VIMGIndex *next = *start + 1, *list = *dependent;
  for (const VIMGWeight *e = S->edge; e < S->edge + S->start[S->n]; e++)
    if (e->column < S->n) next[e->column + 1]++;
  for (VIMGIndex i = 0; i < S->n; i++) next[i + 1] += next[i];
  for (VIMGIndex i = 0; i < S->n; i++) {
    VIMGForEdges(S, i, e) {
      if (e->column < S->n) list[next[e->column]++] = i;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSplit(const VIMGStrength *S, VIMGFlag kind[])
{
  Queue      q = {.n = S->n};
  VIMGIndex *start, *dependent, most = 0;

  PetscFunctionBegin;
  PetscCall(Transpose(S, &start, &dependent));
  for (VIMGIndex i = 0; i < S->n; i++) most = PetscMax(most, start[i + 1] - start[i]);
  PetscCall(VIMGMalloc1(S->n + 2 * most + 1, &q.link));
  for (VIMGIndex head = S->n; head <= S->n + 2 * most; head++) q.link[head] = (Link){head, head, 0};
  for (VIMGIndex i = 0; i < S->n; i++) {
    kind[i] = S->start[i] < S->start[i + 1] ? VIMG_UNDECIDED : VIMG_UNCOUPLED;
    if (kind[i] == VIMG_UNDECIDED) Append(&q, i, start[i + 1] - start[i]);
  }
  while (q.top > 0) {
    const VIMGIndex i = q.link[q.n + q.top].next;

    if (i >= q.n) {
      q.top--;
      continue;
    }
    Remove(&q, i);
    kind[i] = VIMG_COARSE;
    for (const VIMGIndex *j = dependent + start[i]; j < dependent + start[i + 1]; j++) {
      if (kind[*j] != VIMG_UNDECIDED) continue;
      Remove(&q, *j);
      kind[*j] = VIMG_FINE;
      Reweigh(S, kind, *j, 1, &q);
    }
    Reweigh(S, kind, i, -1, &q);
  }
  PetscCall(VIMGFree(q.link));
  PetscCall(VIMGFree(dependent));
  PetscCall(VIMGFree(start));
  PetscFunctionReturn(PETSC_SUCCESS);
}
