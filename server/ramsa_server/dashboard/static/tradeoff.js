// The trade-off takes seconds to compute, so it is fetched after the page, and again only at a new stage.

const session = document.getElementById("session");
const RETRY_MILLISECONDS = 30000;
let isFetching = false;

async function follow() {
  const card = document.getElementById("tradeoff");
  const stage = session.dataset.stage;
  if (!card || isFetching || card.dataset.stage === stage) return;
  isFetching = true;
  const reply = await fetch(`${session.dataset.id}/tradeoff`).catch(() => null);
  const text = await reply?.text().catch(() => null);
  const fresh = new DOMParser().parseFromString(text ?? "", "text/html").getElementById("tradeoff");
  isFetching = false;
  if (!fresh) return setTimeout(follow, RETRY_MILLISECONDS);
  fresh.dataset.stage = stage;
  card.replaceWith(fresh);
  follow();
}

new MutationObserver(follow).observe(session, { attributeFilter: ["data-stage"] });
follow();
