// Waiting that ends when its page is left.

const ignore = () => {};

export function pause(milliseconds, signal) {
  return new Promise((resolve, reject) => {
    setTimeout(() => (signal?.aborted ? reject(signal.reason) : resolve()), milliseconds);
  });
}

/** Resolves once the tab is in view. */
export function visible() {
  return new Promise((resolve) => {
    if (document.hidden) document.addEventListener("visibilitychange", resolve, { once: true });
    else resolve();
  });
}

/** Runs `task` after each pause while the tab is in view. The next run makes up for a failure. */
export async function every(milliseconds, signal, task) {
  while (!signal?.aborted) {
    await pause(milliseconds).then(visible);
    if (!signal?.aborted) await task().catch(ignore);
  }
}

/** Makes `load` keep only its latest call's answer, so that a slow one cannot overwrite it. */
export function latestOnly(load, show) {
  let calls = 0;
  return async () => {
    const call = ++calls;
    const answer = await load();
    if (call === calls) show(answer);
  };
}

/** Makes `task` run once at a time. All the calls during a run share one more run after it. */
export function inTurn(task) {
  let [running, next] = [Promise.resolve(), null];
  const start = () => {
    next = null;
    return (running = task());
  };
  return () => (next ??= running.then(start, start));
}
