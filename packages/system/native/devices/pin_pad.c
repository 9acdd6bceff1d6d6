// PKCS#11 asks for a login on a token's own pad with a null PIN, which pkcs11js cannot pass.
#include "../addon.h"

#include <string.h>

#ifdef _WIN32
#include <windows.h>
#pragma pack(push, 1)
#else
#include <dlfcn.h>
#endif
// CK_FUNCTION_LIST, as far as C_Login.
typedef struct {
  uint8_t version[2];
  void *earlier[18];
  unsigned long (*login)(unsigned long session, unsigned long user, void *pin, unsigned long len);
} function_list;
#ifdef _WIN32
#pragma pack(pop)
#endif

static void *find_in_loaded_module(napi_env env, napi_value path, const char *symbol) {
#ifdef _WIN32
  char16_t name[4096] = {0};
  napi_get_value_string_utf16(env, path, name, 4096, NULL);
  HMODULE module = GetModuleHandleW((const WCHAR *)name);
  return module ? (void *)GetProcAddress(module, symbol) : NULL;
#else
  char name[4096] = "";
  napi_get_value_string_utf8(env, path, name, sizeof name, NULL);
  void *module = dlopen(name, RTLD_LAZY | RTLD_NOLOAD);
  return module ? dlsym(module, symbol) : NULL;
#endif
}

// (path of a module that is loaded, session handle, user type): what C_Login returns.
ADDON_FUNCTION(logInOnPinPad, 3) {
  unsigned long (*get_functions)(function_list **), session;
  function_list *functions;
  byte_span handle;
  if (!get_bytes(env, args[1], &handle)) return NULL;
  *(void **)&get_functions = find_in_loaded_module(env, args[0], "C_GetFunctionList");
  if (handle.len != sizeof session || !get_functions || get_functions(&functions) != 0) {
    return throw_error(env, "the module has no such session");
  }
  memcpy(&session, handle.data, sizeof session);
  unsigned long user = (unsigned long)get_integer(env, args[2]);
  return make_number(env, (double)functions->login(session, user, NULL, 0));
}
