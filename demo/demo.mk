.PHONY: demo try

demo: dist/meshptt.js
	@node --import tsx demo/demo.ts build/demo/heard.wav

try: dist/meshptt.js
	@node --import tsx demo/try.ts $(ADDRESS)
