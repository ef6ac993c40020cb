/* The Peclet numbers of the cells of the species with open walls, and what follows from them.
 *
 * Fick's form of the diffusion has the full order up to a wall that absorbs. The paper's form keeps
 * exp(-V) exactly, which matters on the slopes of a high barrier. So a cell takes Fick's form if
 * its Peclet number is small, as all do on a fine mesh, and keeps it longer at an open wall. A flow
 * along which the density hardly varies does not count. Like that of the
 * rough cells, the choice is made between steps. */
#pragma once
#include "dg/operator.h"
#include "dg/walls.h"

typedef struct {
  const Operator *op;
  Sampler nodal[MAX_SPECIES];
  double *values;
  double *number;   /* [species][axis][place], with the sign of the flow; NULL if nothing flows */
  double *share[2]; /* fields [species]: of Fick's form, and of the paper's if anything flows */
} Peclet;

/* Whether some species with open walls is carried by anything but its own diffusion. */
bool peclet_matters(const Vacuum *vacuum);

Peclet peclet_create(const Operator *op);
void peclet_destroy(Peclet *peclet);

/* Finds the numbers of the owned cells from the stage's inputs. */
void peclet_measure(const Peclet *peclet, const Stage *stage);
/* Adds the choice of the form to the proposal of the rough cells. Returns how many cells change. */
int peclet_propose(const Peclet *peclet);
/* Sets the shares from the choice that has been adopted, in the ghost cells too. */
void peclet_adopt(const Peclet *peclet);

/* Changes the nodes on the open walls of one species, so that the cells there look as rough as they
 * are. A density that falls to the wall in a straight line is smooth, and a layer that a flow
 * presses against a held value is rough. */
void peclet_disguise_walls(const Peclet *peclet, const Walls *walls, double *state);
