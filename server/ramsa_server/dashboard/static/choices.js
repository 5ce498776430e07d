// A choice from a list takes effect at once, unless it is made by keyboard, where each arrow would be one.

let byPointer = false;
document.addEventListener("pointerdown", () => (byPointer = true));
document.addEventListener("keydown", () => (byPointer = false));
document.addEventListener("change", ({ target }) => {
  if (byPointer && "applies" in target.dataset) target.form.requestSubmit();
});
