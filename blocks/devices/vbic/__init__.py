"""VBIC 1.2, the Vertical Bipolar Inter-Company model, with one physical effect to a file.

The model is the work of C. C. McAndrew, J. A. Seitchik, D. F. Bowers, M. Dunn, M. Foisy, I. Getreu, M. McSwain,
S. Moinian, J. Parker, D. J. Roulston, M. Schroter, P. van Wijnen and L. F. Wagner: "VBIC95, the vertical bipolar
inter-company model", IEEE Journal of Solid-State Circuits 31 (10), 1996. Parameters and branches keep its names.
"""
