// On a phone, a tap fits a figure to the screen, and another restores its size. See book.css.
document.addEventListener("click", ({ target }) => {
  if (target.matches("img")) {
    target.closest(".book-picture, .book-slider")?.classList.toggle("fitted");
  }
});
