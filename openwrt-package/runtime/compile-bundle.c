/* A build tool: compiles the script named by its argument to bytecode on standard output. */
#include <stdio.h>
#include <stdlib.h>

#include <quickjs.h>

static _Noreturn void fail(const char *what, const char *why) {
    fprintf(stderr, "%s: %s\n", what, why);
    exit(EXIT_FAILURE);
}

/* The text ends in a NUL, as JS_Eval requires. */
static char *read_text(const char *path, size_t *length) {
    FILE *file = fopen(path, "r");
    char *text = NULL;
    size_t capacity = 0;
    ssize_t count = file ? getdelim(&text, &capacity, '\0', file) : -1;
    if (count < 0)
        fail(path, "cannot be read");
    if (!feof(file))
        fail(path, "holds a NUL");
    fclose(file);
    *length = count;
    return text;
}

int main(int argc, char **argv) {
    if (argc != 2)
        fail("usage", "compile-bundle SCRIPT >BYTECODE");
    size_t length, size;
    char *text = read_text(argv[1], &length);

    JSRuntime *runtime = JS_NewRuntime();
    JS_SetMaxStackSize(runtime, 0);
    /* Source text and line numbers go; the names of functions stay. */
    JS_SetStripInfo(runtime, JS_STRIP_DEBUG);
    JSContext *js = JS_NewContext(runtime);
    JSValue script = JS_Eval(js, text, length, "meshptt", JS_EVAL_FLAG_COMPILE_ONLY);
    uint8_t *bytecode =
        JS_IsException(script) ? NULL : JS_WriteObject(js, &size, script, JS_WRITE_OBJ_BYTECODE);
    if (!bytecode)
        fail(argv[1], JS_ToCString(js, JS_GetException(js)));
    if (fwrite(bytecode, 1, size, stdout) != size || fflush(stdout) != 0)
        fail("standard output", "cannot be written");

    js_free(js, bytecode);
    JS_FreeValue(js, script);
    JS_FreeContext(js);
    JS_FreeRuntime(runtime);
    free(text);
    return EXIT_SUCCESS;
}
