/* The compiled bundle. */
	.section .rodata
	.globl bytecode, bytecode_size
bytecode:
	.incbin BYTECODE_FILE
.Lbytecode_end:
	.balign 4
bytecode_size:
	.4byte .Lbytecode_end - bytecode

	.section .note.GNU-stack, "", %progbits
