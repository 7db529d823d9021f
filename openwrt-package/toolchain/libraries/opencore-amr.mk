# The AMR-WB decoder. The package's narrowband codec is left out.
opencore-amr_DEBIAN := opencore-amr/trixie
opencore-amr_SHA256 := 483eb4061088e2b34b358e47540b5d495a96cd468e361050fae615b1809dc4a1

opencore-amr_CODECS := opencore/codecs_v2/audio/gsm_amr
opencore-amr_DECODER := $(opencore-amr_CODECS)/amr_wb/dec

# The wrapper stands in for decoder_amr_wb.cpp, the only file that is really C++.
opencore-amr_FILES = amrwb/wrapper.cpp $(filter-out %/decoder_amr_wb.cpp, \
	$(patsubst $(opencore-amr_SOURCE)/%,%, \
		$(wildcard $(opencore-amr_SOURCE)/$(opencore-amr_DECODER)/src/*.cpp)))
# Its fixed-point arithmetic lets signed numbers overflow.
opencore-amr_CFLAGS := -std=c99 -fwrapv -fno-strict-aliasing \
	$(addprefix -I$(opencore-amr_SOURCE)/,oscl $(opencore-amr_CODECS)/common/dec/include \
		$(opencore-amr_DECODER)/src $(opencore-amr_DECODER)/include)
opencore-amr_INTERFACE := -isystem $(opencore-amr_SOURCE)/amrwb

# Frames from the network reach this code, so ASan watches it. UBSan would stop at its shifts.
ifeq ($(TARGET),sanitized)
opencore-amr_CFLAGS += -fno-sanitize=undefined
endif

# Compiles the .cpp files as C, as upstream does.
define opencore-amr_RECIPE
cp --recursive --symbolic-link $(SOURCE)/. $(SCRATCH)
echo $(FILES) | $(COMPILE_MANY) $(FLAGS)
llvm-ar rcsD $(SCRATCH)/library.a $(FILES:.cpp=.o)
endef
