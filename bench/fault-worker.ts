// Runs one trial for each message from faults.bench.ts, and answers with its times or its error.
import * as faults from '../test/support/lab/faults.ts';

process.on('message', async ({ scenario, options }) => {
  const outcome = await faults[scenario](options).then(
    (times) => ({ times }),
    (error) => ({ error: error.message }),
  );
  process.send(outcome);
});
process.on('disconnect', () => process.exit());
