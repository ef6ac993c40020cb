/* Every node is a point of a rectilinear grid, so viewers show the very values of the scheme. A
 * 2D mesh is a 3D grid with one layer, because the 2D kind integrates wrongly in ParaView. Only
 * names of snapshots, species and fields appear here, and none needs escaping. */
#include "output/xdmf.h"

#include "base/file.h"
#include "output/folder.h"
#include "output/snapshot.h"

#include <unistd.h>

#define ITEM "<DataItem NumberType=\"Float\" Precision=\"8\" "

static void append_attribute(const char *file, const char *name, const int64_t nodes[],
                             Text *text) {
  text_append(text,
              "    <Attribute Name=\"%s\" AttributeType=\"Scalar\" Center=\"Node\">\n"
              "     " ITEM "Format=\"HDF\" Dimensions=\"%lld %lld %lld\">%s:/%s</DataItem>\n"
              "    </Attribute>\n",
              name, (long long)nodes[2], (long long)nodes[1], (long long)nodes[0], file, name);
}

static void append_grid(const Mesh *mesh, const Settings *settings, const char *file, double time,
                        Text *text) {
  int64_t nodes[MAX_AXES];
  for (int a = 0; a < MAX_AXES; a++)
    nodes[a] = (int64_t)mesh->axis[a].cells * mesh->layout.nodes[a];
  text_append(text, "   <Grid Name=\"%s\" GridType=\"Uniform\">\n    <Time Value=\"", file);
  append_number(text, time);
  text_append(text,
              "\"/>\n    <Topology TopologyType=\"3DRectMesh\" Dimensions=\"%lld %lld %lld\"/>\n"
              "    <Geometry GeometryType=\"VXVYVZ\">\n",
              (long long)nodes[2], (long long)nodes[1], (long long)nodes[0]);
  for (int a = 0; a < 3; a++)
    if (a < mesh->dimension && a < MAX_AXES)
      text_append(text, "     " ITEM "Format=\"HDF\" Dimensions=\"%lld\">%s:/%c</DataItem>\n",
                  (long long)nodes[a], file, AXIS_NAMES[a]);
    else
      text_append(text, "     " ITEM "Format=\"XML\" Dimensions=\"1\">0</DataItem>\n");
  text_append(text, "    </Geometry>\n");
  for (int a = 0; a < settings->model.count; a++) {
    append_attribute(file, settings->model.species[a].name, nodes, text);
    append_attribute(file, xi_name(settings, a).text, nodes, text);
  }
  for (int n = 0; n < settings->model.field_count; n++)
    append_attribute(file, settings->model.fields[n].name, nodes, text);
  text_append(text, "   </Grid>\n");
}

void xdmf_format(const Mesh *mesh, const Settings *settings, const History *history, Text *text) {
  text_append(text, "<?xml version=\"1.0\"?>\n<Xdmf Version=\"3.0\">\n <Domain>\n"
                    "  <Grid Name=\"solution\" GridType=\"Collection\" "
                    "CollectionType=\"Temporal\">\n");
  for (int n = 0; n < history->snapshot_count; n++) {
    const SnapshotName name = snapshot_name(n);
    char *const path = path_join(settings->run.folder, name.text);
    if (!access(path, F_OK))
      append_grid(mesh, settings, name.text, history->snapshot_times[n], text);
    free(path);
  }
  text_append(text, "  </Grid>\n </Domain>\n</Xdmf>\n");
}
