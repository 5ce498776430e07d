// A link from another site brings no cookie, but a request from this page does. If it is good, go on.
const reply = await fetch(location.href).catch(() => null);
if (reply?.redirected) location.replace(reply.url);
