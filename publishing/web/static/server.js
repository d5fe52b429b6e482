// Requests to the server. URLs are relative, so that the application can be mounted anywhere.

export class Failure extends Error {
  constructor({ cause, place, hint }) {
    super(cause);
    Object.assign(this, { cause, place, hint });
  }
}

async function request(url, options, read) {
  try {
    const response = await fetch(url, options);
    if (response.ok) return await read(response);
    const unknown = { cause: `the server answered ${response.status}` };
    throw new Failure(await response.json().catch(() => unknown));
  } catch (error) {
    options.signal?.throwIfAborted();
    if (error instanceof Failure) throw error;
    throw new Failure({ cause: "the connection to the server was lost", hint: "its log may say why" });
  }
}

export function ask(topic, fields = {}, signal = undefined) {
  const options = { method: "POST", body: JSON.stringify(fields), signal };
  return request(`_page/${topic}`, options, (response) => response.json());
}

/** The public route for a job: a stylesheet's `name` or `source`, and its `params`. */
export function address({ name, params }) {
  const query = String(new URLSearchParams(params));
  const route = name ? `transform/${name.split("/").map(encodeURIComponent).join("/")}` : "preview";
  return query ? `${route}?${query}` : route;
}

export function whole(job) {
  return request(address(job), job.name ? {} : { method: "POST", body: job.source }, (response) => response.blob());
}

/** Each call gives a new signal and aborts the one before, which makes the server cancel that query. */
export function latest() {
  let controller;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}

export function failed(error) {
  if (error instanceof Failure) return true;
  if (error.name === "AbortError") return false;
  throw error;
}
