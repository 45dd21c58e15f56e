# Keep rules for R8 and ProGuard. JNA finds its own classes, and our native methods, structures and callbacks, by name.
-keep class com.sun.jna.** { *; }
-keep class hushwire.core.** extends com.sun.jna.Structure { *; }
-keep interface hushwire.core.** extends com.sun.jna.Callback { *; }
-keep class hushwire.core.** implements com.sun.jna.Callback { *; }
-keepclasseswithmembers,includedescriptorclasses class hushwire.core.** { native <methods>; }
-keepattributes RuntimeVisibleAnnotations

# JNA names these, and Android has none of them.
-dontwarn java.awt.**
