#include "../addon.h"
#include "../hash/stream.h"

ADDON_FUNCTION(laneWidth, 1) {
  char name[64] = "";
  napi_get_value_string_latin1(env, args[0], name, sizeof name, NULL);
  const hash_algorithm *algorithm = find_algorithm(name);
  return make_number(env, algorithm ? algorithm_lanes(algorithm) : 1);
}
