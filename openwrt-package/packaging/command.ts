/** Runs a build step, whose user wants the cause of a failure and no stack. */
export async function runCommand(name: string, action: () => void | Promise<void>): Promise<void> {
  try {
    await action();
  } catch (error) {
    console.error(`${name}: ${error instanceof Error ? error.message : String(error)}`);
    process.exitCode = 1;
  }
}
